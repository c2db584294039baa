// Makes an allocator's plain (non-atomic) reads and writes visible, by giving it proxies in place of its
// views of the heap. A broken lock shows only if the scheduler can switch threads between the accesses that
// the lock guards.

export interface PlainAccess {
  readonly view: ArrayBufferView;
  /** An index, or the name of a method. */
  readonly key: string;
  /** Absent for a read. */
  readonly value?: unknown;
}

type View = ArrayBufferView & Record<string | symbol, unknown>;
type ViewClass = new (...args: unknown[]) => View;

const VIEW_CLASS = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|DataView)$/;
const INDEX = /^\d/;

const natives = new WeakMap<object, View>();
let watchedBuffer: SharedArrayBuffer | undefined;
let beforeAccess: ((access: PlainAccess) => void) | undefined;

/** Later views of `buffer` will be proxies. With undefined, all new views are real ones. */
export function watchViewsOf(buffer: typeof watchedBuffer): void {
  watchedBuffer = buffer;
}

export function routePlainAccesses(next: typeof beforeAccess): void {
  beforeAccess = next;
}

/** The real view behind a proxy. Built-in functions do not accept the proxy. */
export function nativeOf<Value>(value: Value): Value {
  return (natives.get(value as object) as Value | undefined) ?? value;
}

/** A method, such as `copyWithin` or `getUint32`, is one access. */
function methodOf(view: View, key: string, method: (...args: unknown[]) => unknown): unknown {
  return (...args: unknown[]) => {
    beforeAccess?.({ view, key });
    return watched(method.apply(view, args.map(nativeOf)));
  };
}

const TRAPS: ProxyHandler<View> = {
  get(view, key): unknown {
    if (typeof key === 'string' && INDEX.test(key)) beforeAccess?.({ view, key });
    const found = view[key];
    if (typeof found !== 'function' || key === 'constructor') return found;
    return methodOf(view, String(key), found as () => unknown);
  },
  set(view, key, value): boolean {
    if (typeof key === 'string' && INDEX.test(key)) beforeAccess?.({ view, key, value });
    view[key] = value;
    return true;
  },
};

function watched<Value>(value: Value): Value {
  if (!ArrayBuffer.isView(value) || value.buffer !== watchedBuffer) return value;
  const proxy = new Proxy(value as ArrayBufferView as View, TRAPS);
  natives.set(proxy, value as ArrayBufferView as View);
  return proxy as Value;
}

export function interceptViews(): void {
  const globals = globalThis as unknown as Record<string, ViewClass>;
  for (const name of Object.getOwnPropertyNames(globals).filter((it) => VIEW_CLASS.test(it))) {
    const replacement: ViewClass = new Proxy(globals[name], {
      construct: (native, args, subclass) =>
        subclass === replacement ? watched(new native(...args)) : Reflect.construct(native, args, subclass),
    });
    globals[name] = replacement;
  }
}
