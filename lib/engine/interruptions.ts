/** Why a worker ends before its segment is done, though nothing went wrong with it. */

/** The job is ending or has ended, so there is no point in trying this segment again. */
export class JobStopped extends Error {
  override readonly name = 'JobStopped';
  override readonly message: string = 'The job was cancelled or has failed. Its record says why.';
}

/** Ends the round of workers as a stop does, but the job goes on. */
export class Regroup extends JobStopped {
  override readonly message =
    "The table's capacity has changed, so the job goes on with another number of workers.";
}

/** The worker's hard deadline came in the middle of a page. The next worker goes on from the checkpoint. */
export class OutOfTime extends Error {}

/** The worker slept, or could not save, for so long that another may have taken its place. */
export class LeaseOver extends Error {}
