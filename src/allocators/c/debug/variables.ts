// Turns the address of a global into C, such as `classes[3].lock`.
import type { Program } from '../program.js';
import { type Entry, readEntries } from './entries.js';

const Tag = {
  array: 0x01,
  class: 0x02,
  member: 0x0d,
  pointer: 0x0f,
  structure: 0x13,
  union: 0x17,
  variable: 0x34,
};
const Attribute = {
  location: 0x02,
  name: 0x03,
  byteSize: 0x0b,
  count: 0x37,
  memberOffset: 0x38,
  declaration: 0x47,
  type: 0x49,
};

function numberOf(entry: Entry | undefined, attribute: number): number | undefined {
  const value = entry?.attributes.get(attribute);
  return typeof value === 'number' ? value : undefined;
}

function nameOf(entry: Entry): string {
  return String(entry.attributes.get(Attribute.name) ?? '');
}

/** The linker gives a variable that it has removed an address outside the memory. */
function isPlaced(variable: Entry): boolean {
  const address = numberOf(variable, Attribute.location) ?? 0;
  return address > 0 && address < 2 ** 32 - 2;
}

class Variables {
  private readonly globals: readonly Entry[];

  constructor(
    private readonly entries: ReadonlyMap<number, Entry>,
    private readonly pointerBytes: number,
  ) {
    this.globals = [...entries.values()].filter((entry) => entry.tag === Tag.variable && isPlaced(entry));
  }

  nameAt(address: number): string | undefined {
    return this.pathIn(this.globals, Attribute.location, address)?.replace(/^\./, '');
  }

  /** Finds the variable or member that covers `offset`. */
  private pathIn(parts: readonly Entry[], start: number, offset: number): string | undefined {
    for (const part of parts) {
      const inside = offset - (numberOf(part, start) ?? 0);
      // A static member of a class has its name and its type where it is declared.
      const declared = this.entries.get(numberOf(part, Attribute.declaration) ?? -1) ?? part;
      const type = this.typeOf(declared);
      if (inside < 0 || inside >= this.sizeOf(type)) continue;
      const name = nameOf(declared);
      // The fields of a lock are the library's, and say nothing to the user.
      return part.tag === Tag.member && /^(hs_|__|_M_)/.test(name)
        ? ''
        : (name && `.${name}`) + this.pathTo(type, inside);
    }
    return undefined;
  }

  private pathTo(type: Entry | undefined, offset: number): string {
    if (type?.tag === Tag.structure || type?.tag === Tag.class || type?.tag === Tag.union) {
      const members = type.children.filter(({ attributes }) => attributes.has(Attribute.memberOffset));
      return this.pathIn(members, Attribute.memberOffset, offset) ?? '';
    }
    if (type?.tag !== Tag.array) return '';
    let [path, rest, stride] = ['', offset, this.sizeOf(type)];
    for (const dimension of type.children) {
      stride /= numberOf(dimension, Attribute.count) ?? 1;
      path += `[${Math.floor(rest / stride)}]`;
      rest %= stride;
    }
    return path + this.pathTo(this.typeOf(type), rest);
  }

  /** Looks through typedefs and qualifiers such as `const`. */
  private typeOf(entry: Entry): Entry | undefined {
    const type = this.entries.get(numberOf(entry, Attribute.type) ?? -1);
    const isAlias =
      type && !type.attributes.has(Attribute.byteSize) && type.tag !== Tag.array && type.tag !== Tag.pointer;
    return isAlias ? this.typeOf(type) : type;
  }

  private sizeOf(type: Entry | undefined): number {
    if (type?.tag === Tag.pointer) return this.pointerBytes;
    if (type?.tag !== Tag.array) return numberOf(type, Attribute.byteSize) ?? 0;
    return type.children.reduce(
      (size, dimension) => size * (numberOf(dimension, Attribute.count) ?? 0),
      this.sizeOf(this.typeOf(type)),
    );
  }
}

const variablesOf = new WeakMap<object, Variables>();

/** Undefined if no global lies at this address, or if the module does not describe its globals. */
export function variableAt({ module, pointerBits }: Program, address: number): string | undefined {
  try {
    if (!variablesOf.has(module))
      variablesOf.set(module, new Variables(readEntries(module), pointerBits / 8));
    return variablesOf.get(module)?.nameAt(address);
  } catch {
    // The caller shows the address instead.
    variablesOf.set(module, new Variables(new Map(), 0));
    return undefined;
  }
}
