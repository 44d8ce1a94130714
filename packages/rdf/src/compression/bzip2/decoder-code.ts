// The loops that run for every symbol or byte of a block, in WebAssembly's text format. They took twice as long in
// JavaScript. decoder.ts says what each function does, and decoder-layout.ts what is in the memory.
import { PAGE_BYTES } from '../../webassembly/modules.ts';
import { assemble, data, exportedGlobals, get, int, not, plus, returnIf } from '../../webassembly/text-format.ts';
import { MAX_TEXT_BYTES } from './bits.ts';
import {
  AT,
  CHECKSUM_STEP_BYTES,
  CODE_BYTES,
  GROUP_SYMBOLS,
  LANES,
  MAX_CODE_BITS,
  PADDING_BYTES,
  ROW_SHIFT,
  TABLE_BITS,
  TABLE_BYTES,
} from './decoder-layout.ts';

const long = (value: number | bigint): string => `(i64.const ${value})`;
const set = (local: string, value: string): string => `(local.set $${local} ${value})`;
const locals = (type: string, names: string): string => names.replace(/\w+/g, `(local $$$& ${type})`);
const shifted = (local: string, bits: number): string => `(i32.shl ${get(local)} ${int(bits)})`;
const topBits = (count: number): string => `(i32.wrap_i64 (i64.shr_u ${get('bits')} ${long(64 - count)}))`;

/** Sets `$entry` to that of the next symbol, and moves past its code. */
const NEXT_ENTRY = `
  ${set('bits', `(i64.load offset=${AT.input} (i32.sub ${get('firstWord')} (i32.shr_u ${get('position')} ${int(3)})))`)}
  ${set('bits', `(i64.shl ${get('bits')} (i64.extend_i32_u (i32.and ${get('position')} ${int(7)})))`)}
  ${set('entry', `(i32.load16_u offset=${AT.codes} (i32.add ${get('code')} (i32.shl ${topBits(TABLE_BITS)} ${int(1)})))`)}
  (if ${not(get('entry'))} (then
    ${set('at', plus('code', AT.codes + TABLE_BYTES - 8))}
    (loop $longCodes
      (br_if $longCodes (i32.ge_u ${topBits(MAX_CODE_BITS)} (i32.load (local.tee $at ${plus('at', 8)})))))
    (br_if $invalid ${not(`(local.tee $entry (i32.load offset=4 ${get('at')}))`)})))
  ${set('position', `(i32.add ${get('position')} (i32.and ${get('entry')} ${int(31)}))`)}`;

/** Moves the byte at `$rank` of the recent ones to their front, and into `$byte`. It shifts eight at a time. */
const MOVE_TO_FRONT = `
  ${set('byte', `(i32.load8_u offset=${AT.recent} ${get('rank')})`)}
  ${set('carry', `(i64.extend_i32_u ${get('byte')})`)}
  ${set('at', int(0))}
  (loop $words
    ${set('word', `(i64.load offset=${AT.recent} ${get('at')})`)}
    ${set('moved', `(i64.or (i64.shl ${get('word')} ${long(8)}) ${get('carry')})`)}
    (if (i32.ge_u ${get('rank')} ${plus('at', 8)}) (then
      (i64.store offset=${AT.recent} ${get('at')} ${get('moved')})
      ${set('carry', `(i64.shr_u ${get('word')} ${long(56)})`)}
      ${set('at', plus('at', 8))}
      (br $words))))
  ;; The bytes of the last word that lie after the rank stay. A shift counts modulo 64.
  ${set('staying', `(i64.shl ${long(-256)} (i64.extend_i32_u ${shifted('rank', 3)}))`)}
  (i64.store offset=${AT.recent} ${get('at')}
    (i64.xor ${get('moved')} (i64.and (i64.xor ${get('moved')} ${get('word')}) ${get('staying')})))`;

const READ_RUNS = `
(func (export "readRuns") (param $position i32) (param $bytes i32) (param $groups i32) (param $lastSymbol i32) (result i32)
  ${locals('i32', 'firstWord group code left entry symbol rank at byte run weight out length')}
  ${locals('i64', 'bits word moved carry staying')}
  ${set('firstWord', plus('bytes', PADDING_BYTES - 8))}
  ${set('byte', `(i32.load8_u ${int(AT.recent)})`)}
  ${set('weight', int(1))}
  (block $invalid
    (loop $eachGroup
      (br_if $invalid (i32.eq ${get('group')} ${get('groups')}))
      (br_if $invalid (i32.gt_u ${get('position')} ${shifted('bytes', 3)}))
      (br_if $invalid (i32.gt_u ${get('length')} ${int(MAX_TEXT_BYTES)}))
      ${set('code', `(i32.mul (i32.load8_u offset=${AT.selectors} ${get('group')}) ${int(CODE_BYTES)})`)}
      ${set('group', plus('group', 1))}
      ${set('left', int(GROUP_SYMBOLS + 1))}
      (loop $eachSymbol
        (br_if $eachGroup ${not(`(local.tee $left ${plus('left', -1)})`)})
        ${NEXT_ENTRY}
        ${set('symbol', `(i32.shr_u ${get('entry')} ${int(5)})`)}
        ;; The symbols 0 and 1 are the digits of a run's length.
        (if (i32.le_u ${get('symbol')} ${int(1)}) (then
          ${set('run', `(i32.add ${get('run')} (i32.shl ${get('weight')} ${get('symbol')}))`)}
          ${set('weight', shifted('weight', 1))}
          (br_if $eachSymbol (i32.le_u ${get('run')} ${int(MAX_TEXT_BYTES)}))
          (br $invalid)))
        (i32.store offset=${AT.runs} ${get('out')} (i32.or ${shifted('run', 8)} ${get('byte')}))
        ${set('out', plus('out', 4))}
        (i32.store offset=${AT.counts} ${shifted('byte', 2)}
          (i32.add (i32.load offset=${AT.counts} ${shifted('byte', 2)}) ${get('run')}))
        ${set('length', `(i32.add ${get('length')} ${get('run')})`)}
        (if (i32.ne ${get('symbol')} ${get('lastSymbol')}) (then
          ${set('rank', plus('symbol', -1))}
          ${MOVE_TO_FRONT}
          ${set('run', `(local.tee $weight ${int(1)})`)}
          (br $eachSymbol)))))
    (global.set $position ${get('position')})
    (global.set $runsEnd ${get('out')})
    (return ${get('length')}))
  (global.set $position ${get('position')})
  ${int(-1)})`;

/** What two links in one word are apart from the next two. */
const TWO_ROWS_ON = (2n << BigInt(ROW_SHIFT)) * 0x1_0000_0001n;

const LINK = `
(func (export "link") ${locals('i32', 'in run slot at end target link')} (local $pair i64)
  ;; A byte's count becomes the range of its links.
  (loop $eachByte
    ${set('end', `(i32.add ${get('at')} (i32.shl (i32.load offset=${AT.counts} ${get('slot')}) ${int(2)}))`)}
    (i32.store offset=${AT.counts} ${get('slot')} ${get('at')})
    (i32.store offset=${AT.ends} ${get('slot')} (local.tee $at ${get('end')}))
    (br_if $eachByte (i32.lt_u (local.tee $slot ${plus('slot', 4)}) ${int(4 * 256)})))
  (loop $eachRun
    ${set('link', `(i32.load8_u offset=${AT.runs} ${get('in')})`)}
    ${set('run', `(i32.shr_u (i32.load offset=${AT.runs} ${get('in')}) ${int(8)})`)}
    ${set('slot', shifted('link', 2))}
    ${set('link', `(i32.or ${get('link')} ${get('target')})`)}
    ${set('target', `(i32.add ${get('target')} ${shifted('run', ROW_SHIFT)})`)}
    ${set('at', `(i32.load offset=${AT.counts} ${get('slot')})`)}
    (i32.store offset=${AT.counts} ${get('slot')} (local.tee $end (i32.add ${get('at')} ${shifted('run', 2)})))
    ;; Four links at a time spare most runs a loop. The byte's later runs overwrite what is too much.
    (if (i32.le_u ${plus('end', 16)} (i32.load offset=${AT.ends} ${get('slot')}))
      (then
        ${set('pair', `(i64.or (i64.extend_i32_u ${get('link')}) (i64.shl (i64.extend_i32_u ${plus('link', 1 << ROW_SHIFT)}) ${long(32)}))`)}
        (loop $four
          (i64.store offset=${AT.links} ${get('at')} ${get('pair')})
          (i64.store offset=${AT.links + 8} ${get('at')} (i64.add ${get('pair')} ${long(TWO_ROWS_ON)}))
          ${set('pair', `(i64.add ${get('pair')} ${long(2n * TWO_ROWS_ON)})`)}
          (br_if $four (i32.lt_u (local.tee $at ${plus('at', 16)}) ${get('end')}))))
      (else
        (loop $one
          (if (i32.lt_u ${get('at')} ${get('end')}) (then
            (i32.store offset=${AT.links} ${get('at')} ${get('link')})
            ${set('link', plus('link', 1 << ROW_SHIFT))}
            ${set('at', plus('at', 4))}
            (br $one))))))
    (br_if $eachRun (i32.lt_u (local.tee $in ${plus('in', 4)}) (global.get $runsEnd)))))`;

const eachLane = (code: (local: string, lane: number) => string): string =>
  Array.from({ length: LANES }, (_, lane) => code(`lane${lane}`, lane)).join('\n');

const ADVANCE = `
(func (export "advance") (param $step i32) (result i32) (local $all i32) ${eachLane((name) => locals('i32', name))}
  ${eachLane((name, lane) => set(name, `(i32.load ${int(AT.lanes + 4 * lane)})`))}
  (loop $steps
    ${eachLane(
      (name, lane) => `
      ${set(name, `(i32.load offset=${AT.links} (i32.shr_u ${get(name)} ${int(8)}))`)}
      (i32.store8 offset=${AT.laneBytes + lane * MAX_TEXT_BYTES} ${get('step')} ${get(name)})
      ${set('all', `(i32.or ${get('all')} ${get(name)})`)}`,
    )}
    ${set('step', plus('step', 1))}
    (br_if $steps (i32.ge_s ${get('all')} ${int(0)})))
  ${eachLane((name, lane) => `(i32.store ${int(AT.lanes + 4 * lane)} ${get(name)})`)}
  ${get('step')})`;

const bytesFrom = (offset: number): string => `(i64.load offset=${AT.text + offset} ${get('at')})`;

const NEXT_RUN = `
(func (export "nextRun") (param $at i32) (param $end i32) (result i32) (local $word i64)
  (loop $words
    ${returnIf(`(i32.ge_u ${get('at')} ${get('end')})`, get('at'))}
    ;; A byte of this word is zero where a run begins, and only a zero byte gains its top bit when one is taken from it.
    ${set(
      'word',
      [1, 2, 3]
        .map((offset) => `(i64.xor ${bytesFrom(0)} ${bytesFrom(offset)})`)
        .reduce((a, b) => `(i64.or ${a} ${b})`),
    )}
    ${set('word', `(i64.and (i64.sub ${get('word')} ${long(0x0101010101010101n)}) (i64.xor ${get('word')} ${long(-1)}))`)}
    ${set('word', `(i64.and (i64.shr_u ${get('word')} ${long(7)}) ${long(0x0101010101010101n)})`)}
    (if (i64.eqz ${get('word')}) (then ${set('at', plus('at', 8))} (br $words))))
  (i32.add ${get('at')} (i32.shr_u (i32.wrap_i64 (i64.ctz ${get('word')})) ${int(3)})))`;

const POLYNOMIAL = 0x04c11db7;

/** They are big-endian, so that the sum's first byte meets the first byte of a little-endian load. */
function remainders(): Buffer {
  const table = Buffer.alloc(4 * 256 * CHECKSUM_STEP_BYTES);
  for (let index = 0; 4 * index < table.length; index++) {
    let remainder = index < 256 ? index << 24 : table.readInt32BE(4 * (index - 256));
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder < 0 ? POLYNOMIAL : 0);
    table.writeInt32BE(remainder, 4 * index);
  }
  return table;
}

/** The sum after the next `count` bytes. The first four of them are combined with the sum so far. */
function sumAfter(count: number): string {
  let sum = count < 4 ? `(i32.shr_u ${get('sum')} ${int(8 * count)})` : int(0);
  for (let index = count - 1; index >= 0; index--) {
    let byte = `(i32.load8_u offset=${AT.checksumPiece + index} ${get('at')})`;
    if (index < 4) byte = `(i32.xor ${byte} (i32.and (i32.shr_u ${get('sum')} ${int(8 * index)}) ${int(0xff)}))`;
    sum = `(i32.xor ${sum} (i32.load offset=${AT.remainders + 4 * 256 * (count - 1 - index)} (i32.shl ${byte} ${int(2)})))`;
  }
  return sum;
}

const inSteps = (count: number): string => `
  (loop $steps
    (if (i32.le_u ${plus('at', count)} ${get('length')}) (then
      ${set('sum', sumAfter(count))}
      ${set('at', plus('at', count))}
      (br $steps))))`;

const CHECKSUM = `
(func (export "addToChecksum") (param $sum i32) (param $length i32) (result i32) (local $at i32)
  ${inSteps(CHECKSUM_STEP_BYTES)}
  ${inSteps(1)}
  ${get('sum')})`;

export const decoderCode = (): Uint8Array =>
  assemble(`
    (memory (export "memory") ${Math.ceil(AT.end / PAGE_BYTES)})
    ${exportedGlobals(['position', 'runsEnd'])}
    ${READ_RUNS}
    ${LINK}
    ${ADVANCE}
    ${NEXT_RUN}
    ${data(AT.remainders, remainders())}
    ${CHECKSUM}`);
