/** Where a long-running job says what it is doing. Fields are for machines, and the message stands without them. */
export interface Log {
  info(message: string, fields?: object): void;
  warn(message: string, fields?: object): void;
  error(message: string, fields?: object): void;
}
