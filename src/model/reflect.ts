import { types } from 'node:util';

// Ways to look at the app's objects that run none of the app's code: no getter and no Proxy trap.

/** The descriptor of a property, own or inherited. The search stops at a Proxy. */
export function findProperty(object: object, key: PropertyKey): PropertyDescriptor | undefined {
  for (let owner: object | null = object; owner && !types.isProxy(owner); owner = Object.getPrototypeOf(owner)) {
    const descriptor = Object.getOwnPropertyDescriptor(owner, key);
    if (descriptor) return descriptor;
  }
  return undefined;
}

/** The value of a data property; undefined where a getter stands. */
export function dataOf(object: object, key: PropertyKey): unknown {
  return findProperty(object, key)?.value;
}

export function functionName(fn: object): string {
  const name = dataOf(fn, 'name');
  return typeof name === 'string' ? name : '';
}

/** The name of the class whose prototype this is. */
export function classNameOf(prototype: object): string {
  const owner = dataOf(prototype, 'constructor');
  return (typeof owner === 'function' && functionName(owner)) || 'Object';
}

/** Reads a property through a getter of the platform's own; undefined if `object` is not of that class. */
export function readBuiltIn(prototype: object, key: PropertyKey, object: object): unknown {
  try {
    return findProperty(prototype, key)?.get?.call(object);
  } catch {
    return undefined;
  }
}

/** The name and message of an error, without running a getter of the app's. */
export function errorHeading(error: object): { name: string; message: string } {
  const read = (key: string): unknown => dataOf(error, key) ?? readBuiltIn(DOMException.prototype, key, error);
  const [name, message] = [read('name'), read('message')];
  // A subclass that sets no name inherits "Error"; its class says more.
  const className = classNameOf(Object.getPrototypeOf(error) ?? Error.prototype);
  const inherited = name === 'Error' && !Object.hasOwn(error, 'name') && className !== 'Object';
  return {
    name: typeof name === 'string' && !inherited ? name : className,
    message: typeof message === 'string' ? message : findProperty(error, 'message')?.get ? '[Getter]' : '',
  };
}
