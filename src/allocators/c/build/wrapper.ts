// Writes the few lines that turn an allocator with a handle, a region or a class into plain functions.
import { basename } from 'node:path';
import type { Definition } from './definitions.js';
import type { Entries } from './entries.js';

export const BYTE_POINTER = /\b(void|char|u?int8_t)\b[\w\s]*\*/;
export const INTEGER = /^(const )?((std::)?(\w*size_t|u?int\w*)|unsigned|long|short|_?bool)\b[^*&]*$/i;

export const lastName = ({ name }: Definition): string => name.replace(/.*::/, '');

/** The type of the object that malloc is a member of, or takes as its first argument. */
export function handleType({ name, isMember, parameters: [first] }: Definition): string | undefined {
  if (isMember) return name.replace(/::\w+$/, ' *');
  if (!first || INTEGER.test(first)) return undefined;
  return first
    .replace(/\w+$|\bconst\b/g, '')
    .trim()
    .replace(/\s*\*$/, ' *');
}

/** Passes the pointers and the sizes in their order. A parameter that is left gets a guess, marked with a question mark. */
function callOf(definition: Definition, pointers: string[], sizes: string[]): string {
  const values = definition.parameters.map((parameter) => {
    const isOurs = pointers[0] === 'heap' || BYTE_POINTER.test(parameter);
    if (!INTEGER.test(parameter)) return (isOurs && pointers.shift()) || `/* fill in: ${parameter} */`;
    if (/align/i.test(parameter)) return '16';
    const guess = /blocks/i.test(parameter) ? 65536 : /bool/i.test(parameter) ? 0 : 16;
    return sizes.shift() ?? `/* ${/\w+$/.exec(parameter)?.[0]}? */ ${guess}`;
  });
  return `${definition.isMember ? `heap->${lastName(definition)}` : definition.name}(${values.join(', ')})`;
}

/** The statement that sets the allocator up. Undefined if it seems to need none. */
function setUpOf({ init, malloc }: Entries, handle: string | undefined): string | undefined {
  if (!malloc) return '/* If the allocator needs a region, give it this one. */';
  if (malloc.isMember) return `static ${handle?.slice(0, -2)} object(region, bytes); heap = &object;`;
  if (!init) return handle && 'heap = 0; /* Create it here, in the region if it needs one. */';
  const takesHandle = handle !== undefined && handleType(init) === handle;
  const takesEnd = init.parameters.slice(1).some((parameter) => BYTE_POINTER.test(parameter));
  const pointers = [...(takesHandle ? ['heap'] : []), 'region', 'region + bytes'];
  const call = `${callOf(init, pointers, takesEnd || !init.parameters.some((one) => !INTEGER.test(one)) ? [] : ['bytes'])};`;
  if (takesHandle) return `static __typeof__(*heap) state; heap = &state; ${call}`;
  return handle ? `heap = ${call}` : call;
}

export function wrapperOf(path: string, entries: Entries): string[] {
  const { malloc, free, realloc } = entries;
  const handle = malloc && handleType(malloc);
  const call = (definition: Definition, block: string[], size: string[]): string =>
    callOf(definition, [...(handle && !definition.isMember ? ['heap'] : []), ...block], size);
  const setUp = setUpOf(entries, handle);
  const usesRegion = /\bregion\b|fill in/.test(setUp ?? '');
  const lines = [
    `#include "${basename(path)}"`,
    usesRegion && '#include <heapstress.h>',
    handle && `static ${handle}${handle.endsWith('*') ? '' : ' '}heap;`,
    setUp && 'void mm_init(void) {',
    usesRegion && '  size_t bytes; char *region = (char *)heapstress_region(&bytes);',
    ...(setUp ? [`  ${setUp}`, '}'] : []),
    `void *mm_malloc(size_t size) { return ${malloc ? call(malloc, [], ['size']) : 'your_malloc(size)'}; }`,
    `void mm_free(void *block) { ${free ? call(free, ['block'], ['size_of(block)']) : 'your_free(block)'}; }`,
    realloc && `void *mm_realloc(void *block, size_t size) { return ${call(realloc, ['block'], ['size'])}; }`,
  ];
  return lines.filter((line) => typeof line === 'string');
}
