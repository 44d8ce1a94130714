// Every time-out and delay of the transport. docs/kafka.md explains them to users.

/** A request fails when its broker has sent nothing for this long, beyond the time that the request lets it wait. */
export const SILENCE_MS = 15_000;
/** A request that any broker can answer goes to the next broker too when no answer has come after this long. */
export const NEXT_BROKER_MS = 1000;
/** While a leader or coordinator has not answered, the other brokers are asked this often whether it was replaced. */
export const RECHECK_MS = 2000;
/** How long a broker may wait for its replicas. Shorter than `SILENCE_MS`, since other requests queue behind a write. */
export const WRITE_WAIT_MS = 10_000;
/** How long a member tries to tell its group that it leaves. */
export const LEAVE_MS = 2000;

export const FIRST_RETRY_MS = 100;
/** Short, so that a broker that is back is soon noticed. */
export const MAX_RETRY_MS = 1000;
/** A change of leader or a new topic takes a moment, which is not worth a warning. */
export const QUIET_MS = 1500;
export const WARNING_EVERY_MS = 30_000;
