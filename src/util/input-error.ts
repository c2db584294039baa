/** Bad usage or bad input. The CLI prints the message alone, and exits with 2. */
export class InputError extends Error {
  override readonly name = 'InputError';

  constructor(
    message: string,
    /** Lines of code that the message introduces. They are printed below it, and are never wrapped. */
    readonly listing: readonly string[] = [],
  ) {
    super(message);
  }
}
