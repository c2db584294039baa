/** Bad usage or bad input. The CLI prints the message alone, and exits with 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
