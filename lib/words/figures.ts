export function number(value: number): string {
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, noun = 'item'): string {
  return `${number(count)} ${noun}${Math.round(count) === 1 ? '' : 's'}`;
}

export function duration(seconds: number): string {
  if (seconds < 60) return `${seconds < 10 ? Number(seconds.toFixed(1)) : Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${['bytes', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function dollars(usd: number): string {
  return usd > 0 && usd < 0.0001 ? 'under $0.0001' : `$${usd.toFixed(usd < 1 ? 4 : 2)}`;
}

export function rate(perSecond: number): string {
  return `${perSecond < 1 ? 'under 1' : number(perSecond)}/s`;
}

/** A share between 0 and 1, to three digits. */
export function percent(share: number): string {
  return `${Number((100 * share).toPrecision(3))}%`;
}
