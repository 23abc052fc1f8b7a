import { codeOf, LensError, messageOf } from '../../model/lens-error.ts';
import { StoreBusyError, StoreMissingError, UnfitError } from '../store.ts';

/** A row's day has no partition, since it was dropped after this process last looked. */
export class PartitionMissingError extends UnfitError {}

/** An error of PostgreSQL or the network, as one that names the cause and the way out. */
export function explain(error: unknown, name: string): Error {
  if (error instanceof LensError) return error;
  const code = codeOf(error);
  const message = messageOf(error) || code;
  const failure = (text: string): LensError => new LensError(text, { cause: error });
  if (['40001', '40P01', '55P03'].includes(code))
    return new StoreBusyError(`${name} is locked by another process. Try again.`);
  if (code === '42P01') return new StoreMissingError(`There is no store in ${name}.`);
  if (code === '23514') return new PartitionMissingError(`${name} refused a row (${message}).`);
  if (/^(?:22|54)...$/.test(code)) return new UnfitError(`${name} refused a row (${message}).`);
  if (code === '3D000') return failure(`${name} cannot be opened (${message}). Create the database first.`);
  if (/^28...$/.test(code) || /SASL|password/i.test(message))
    return failure(
      `${name} refused the login (${message}). Check the user, and the password in the URL or PGPASSWORD.`,
    );
  if (code === '42501' || code === '3F000')
    return failure(
      `${name} cannot be used by this role (${message}). It has to own the lens's tables, and be allowed to create more.`,
    );
  if (code === '53100') return failure(`The disk of ${name} is full. Free some space, or lower maxStoreMb.`);
  const isUnreachable = /^(?:E[A-Z_]+|08...|57P..|53300|)$/.test(code);
  return failure(`${name} ${isUnreachable ? 'cannot be reached' : 'failed'} (${message}).`);
}
