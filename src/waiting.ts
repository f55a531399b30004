/** Resolves after the time, or as soon as the signal is aborted. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", finish);
  });
}

const REMINDER_MS = 30_000;

/** Tells the user that something is being waited for: at once, then now and again, and when the wait is over. */
export class Outage {
  cause: string | undefined;
  private toldAt = 0;

  constructor(private readonly tell: (message: string) => void) {}

  report(cause: string): void {
    if (this.cause === undefined || performance.now() - this.toldAt > REMINDER_MS) {
      this.toldAt = performance.now();
      this.tell(cause);
    }
    this.cause = cause;
  }

  end(message?: string): void {
    if (this.cause !== undefined && message !== undefined) this.tell(message);
    this.cause = undefined;
  }
}
