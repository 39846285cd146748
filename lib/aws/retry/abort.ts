import { setMaxListeners } from 'node:events';

/** A controller that many requests may listen to, and that aborts along with `parent`. */
export function childController(parent?: AbortSignal): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const follow = (): void => controller.abort(parent?.reason);
  if (parent?.aborted) follow();
  parent?.addEventListener('abort', follow);
  controller.signal.addEventListener('abort', () => parent?.removeEventListener('abort', follow));
  return controller;
}
