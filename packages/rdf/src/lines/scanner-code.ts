// The inner loop of reading N-Triples, in WebAssembly's text format: it looks at 16 bytes a step, needs no warming up,
// and makes no strings. line-scanner.ts calls it.
//
// A function that reads a term copies it to `$out` in its canonical spelling, and returns the address after it. For
// whatever it declines it returns 0. No term begins at that address, so the calls that follow decline too.
import { XSD } from '../terms.ts';
import {
  assemble,
  both,
  data,
  either,
  exportedGlobals,
  get,
  int,
  not,
  plus,
  returnIf,
} from '../webassembly/text-format.ts';
import { FORMS, HASHES, IS_SHAPE, STATIC_BYTES } from './scanner-layout.ts';

/** Sets of bytes. Each is one bit in a table. */
const CLASSES = {
  gap: /[ \t]/,
  letter: /[a-zA-Z]/,
  scheme: /[a-zA-Z\d+.-]/,
  word: /\w/,
  label: /[\w-]/,
  language: /[a-z]/,
  subtag: /[a-z\d]/,
  shortEscape: /["\\nrtbf]/,
};
type ByteClass = keyof typeof CLASSES;

const STRING_SUFFIX = `^^<${XSD}string>`;
/** Ends `rdf:langString` and `rdf:dirLangString`, which are errors as datatypes. */
const LANGUAGE_SUFFIX = 'angString>';

/** Addresses below `STATIC_BYTES`. */
const AT = { classes: 256, hexDigits: 512, stringSuffix: 768, languageSuffix: 896 };

/** V8's serialisation has a string as this tag, its length in groups of seven bits, and its UTF-8. */
const STRING_TAG = 'S';
const STRING_HEAD_BYTES = 5;

const add = (global: string, value: string): string =>
  `(global.set $${global} (i32.add (global.get $${global}) ${value}))`;

/** Whether the one or two characters stand at the address. */
const is = (address: string, text: string): string =>
  `(i32.eq (i32.load${8 * text.length}_u ${address}) ${int(Buffer.from(text).readUIntLE(0, text.length))})`;
const bitOf = (name: ByteClass): string => int(1 << Object.keys(CLASSES).indexOf(name));
const classesAt = (address: string): string => `(i32.load8_u offset=${AT.classes} (i32.load8_u ${address}))`;
const isIn = (address: string, name: ByteClass): string => `(i32.and ${classesAt(address)} ${bitOf(name)})`;
const put = (value: string): string => `(i32.store8 (global.get $out) ${value}) ${add('out', int(1))}`;

const sixteen = (value: number | string): string =>
  `(v128.const i8x16 ${` ${typeof value === 'string' ? value.charCodeAt(0) : value}`.repeat(16)})`;
const equalTo = (character: string): string => `(i8x16.eq ${get('bytes')} ${sixteen(character)})`;
/** Marks the bytes from `first` to `last`. */
const within = (first: string, last: string): string =>
  `(i8x16.le_u (i8x16.sub ${get('bytes')} ${sixteen(first)}) ${sixteen(last.charCodeAt(0) - first.charCodeAt(0))})`;

/** Moves `$at` to the first byte that one of the tests marks. A line feed must be among them, since one ends the input. */
const moveToFirst = (tests: string[], { isCopied = false } = {}): string => `
  (loop $sixteen
    (local.set $bytes (v128.load ${get('at')}))
    (local.set $marks (i8x16.bitmask ${tests.reduce((all, test) => `(v128.or ${all} ${test})`)}))
    ${isCopied ? `(v128.store (global.get $out) ${get('bytes')})` : ''}
    (if ${not(get('marks'))} (then
      (local.set $at ${plus('at', 16)})
      ${isCopied ? add('out', int(16)) : ''}
      (br $sixteen))))
  (local.set $at (i32.add ${get('at')} (i32.ctz ${get('marks')})))
  ${isCopied ? add('out', `(i32.ctz ${get('marks')})`) : ''}`;
const SEARCH_LOCALS = '(local $bytes v128) (local $marks i32)';

const byteTable = (valueOf: (character: string) => number): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, code) => valueOf(String.fromCharCode(code)));
const classesOf = (character: string): number =>
  Object.values(CLASSES).reduce((bits, pattern, bit) => (pattern.test(character) ? bits | (1 << bit) : bits), 0);
const hexValueOf = (character: string): number => (/[\da-f]/i.test(character) ? parseInt(character, 16) : -1);

/** Decides from a line's raw bytes that no shape matches it. line-filter.ts describes the table. */
const FILTER = `
(func $afterIri (param $at i32) (result i32) ${SEARCH_LOCALS}
  ${moveToFirst([equalTo('>'), equalTo('\n'), equalTo('\r')])}
  ${plus('at', 1)})

(func $nextIri (param $at i32) (result i32) ${SEARCH_LOCALS}
  ${moveToFirst([equalTo('<'), equalTo('\n'), equalTo('\r')])}
  ${get('at')})

(func $hashIri (export "hashIri") (param $at i32) (param $end i32) (result i32)
  (local $word i64) (local $hash i64) (local $backslashes i64) (local $excess i32)
  ${returnIf(`(i32.lt_u ${get('end')} ${plus('at', 4)})`, int(HASHES.unknown))}
  (loop $words
    (local.set $word (i64.load ${get('at')}))
    (local.set $at ${plus('at', 8)})
    (local.set $excess (i32.sub ${get('at')} ${get('end')}))
    (if (i32.gt_s ${get('excess')} ${int(0)}) (then
      (local.set $word (i64.shl ${get('word')} (i64.extend_i32_u (i32.shl ${get('excess')} ${int(3)}))))))
    (local.set $hash (i64.mul (i64.xor (i64.rotl ${get('hash')} (i64.const 29)) ${get('word')}) (i64.const 0x1e3779b97f4a7c15)))
    ;; A backslash becomes a zero byte here, and only a zero byte gains its top bit when one is taken from it.
    (local.set $word (i64.xor ${get('word')} (i64.const 0x5c5c5c5c5c5c5c5c)))
    (local.set $backslashes (i64.or ${get('backslashes')}
      (i64.and (i64.sub ${get('word')} (i64.const 0x0101010101010101)) (i64.xor ${get('word')} (i64.const -1)))))
    (br_if $words (i32.lt_s ${get('excess')} ${int(0)})))
  (select (i32.wrap_i64 (i64.shr_u ${get('hash')} (i64.const 33))) ${int(HASHES.unknown)}
    (i64.eqz (i64.and (i64.shr_u ${get('backslashes')} (i64.const 7)) (i64.const 0x0101010101010101)))))

(func $mix (param $hash i32) (param $word i32) (result i32)
  (local.set $hash (i32.mul (i32.xor ${get('hash')} ${get('word')}) ${int(0x1e3779b1)}))
  (i32.xor ${get('hash')} (i32.shr_u ${get('hash')} ${int(15)})))

(func $keyOf (export "keyOf") (param $subject i32) (param $predicate i32) (param $object i32) (result i32)
  (call $mix (call $mix (call $mix ${int(7)} ${get('subject')}) ${get('predicate')}) ${get('object')}))

(func $lookUp (param $key i32) (result i32) (local $slot i32) (local $entry i32) (local $value i32)
  (local.set $slot ${get('key')})
  (loop $probe
    (local.set $entry (i32.shl (i32.and ${get('slot')} (global.get $slotMask)) ${int(3)}))
    (local.set $value (i32.load offset=${STATIC_BYTES + 4} ${get('entry')}))
    (local.set $slot ${plus('slot', 1)})
    (br_if $probe ${both(get('value'), `(i32.ne (i32.load offset=${STATIC_BYTES} ${get('entry')}) ${get('key')})`)}))
  ${get('value')})

(func $hasShape (param $forms i32) (param $subject i32) (param $predicate i32) (param $object i32) (result i32)
  ${[
    [FORMS.object, int(HASHES.any), get('object')] as const,
    [FORMS.subject, get('subject'), int(HASHES.any)] as const,
    [FORMS.both, get('subject'), get('object')] as const,
  ]
    .map(([form, subject, object]) => {
      const entry = `(call $lookUp (call $keyOf ${subject} ${get('predicate')} ${object}))`;
      return returnIf(both(`(i32.and ${get('forms')} ${int(form)})`, `(i32.and ${entry} ${int(IS_SHAPE)})`), int(1));
    })
    .join('\n')}
  ${int(0)})

;; True only for a line that starts like a statement, and whose triple, if it has one, is not wanted.
(func $rulesOut (param $start i32) (param $end i32) (result i32)
  (local $predicateAt i32) (local $objectAt i32) (local $objectEnd i32)
  (local $subject i32) (local $predicate i32) (local $object i32) (local $ownForms i32) (local $forms i32)
  ${returnIf(`(i32.and (global.get $formsOfAnyPredicate) ${int(FORMS.neither)})`)}
  (if ${is(get('start'), '<')}
    (then (local.set $predicateAt (i32.add (call $afterIri ${get('start')}) ${int(1)})))
    (else
      ${returnIf(not(is(get('start'), '_')))}
      (local.set $predicateAt (call $nextIri ${get('start')}))))
  ${returnIf(`(i32.ge_u ${get('predicateAt')} ${get('end')})`)}
  ${returnIf(not(both(isIn(plus('predicateAt', -1), 'gap'), is(get('predicateAt'), '<'))))}
  (local.set $objectAt (i32.add (call $afterIri ${get('predicateAt')}) ${int(1)}))
  ${returnIf(either(`(i32.ge_u ${get('objectAt')} ${get('end')})`, not(isIn(plus('objectAt', -1), 'gap'))))}
  ${returnIf(not(`(i32.or (i32.or ${is(get('objectAt'), '<')} ${is(get('objectAt'), '"')}) ${is(get('objectAt'), '_')})`))}

  (local.set $predicate (call $hashIri ${get('predicateAt')} ${plus('objectAt', -1)}))
  ${returnIf(`(i32.eq ${get('predicate')} ${int(HASHES.unknown)})`)}
  (local.set $ownForms (call $lookUp ${get('predicate')}))
  (local.set $forms (i32.or ${get('ownForms')} (global.get $formsOfAnyPredicate)))
  ${returnIf(not(get('forms')), int(1))}
  ${returnIf(`(i32.and ${get('forms')} ${int(FORMS.neither)})`)}

  (local.set $subject (local.tee $object ${int(HASHES.notAnIri)}))
  (if ${both(`(i32.and ${get('forms')} ${int(FORMS.subject | FORMS.both)})`, is(get('start'), '<'))} (then
    (local.set $subject (call $hashIri ${get('start')} ${plus('predicateAt', -1)}))))
  (if ${both(`(i32.and ${get('forms')} ${int(FORMS.object | FORMS.both)})`, is(get('objectAt'), '<'))} (then
    (local.set $objectEnd (call $afterIri ${get('objectAt')}))
    ${returnIf(either(`(i32.ge_u ${get('objectEnd')} ${get('end')})`, not(isIn(get('objectEnd'), 'gap'))))}
    (local.set $object (call $hashIri ${get('objectAt')} ${get('objectEnd')}))))
  ${returnIf(`(i32.eq (i32.or ${get('subject')} ${get('object')}) ${int(HASHES.unknown)})`)}
  ${returnIf(`(call $hasShape ${get('ownForms')} ${get('subject')} ${get('predicate')} ${get('object')})`)}
  ${not(`(call $hasShape (global.get $formsOfAnyPredicate) ${get('subject')} ${int(HASHES.any)} ${get('object')})`)})`;

const hexDigit = (offset: number, shift: number): string =>
  `(i32.shl (i32.load8_s offset=${AT.hexDigits} (i32.load8_u offset=${offset} ${get('at')})) ${int(shift)})`;
/** A byte of UTF-8: its leading bits, and six bits of `$code`. */
const utf8Byte = (lead: number, shift: number): string =>
  put(`(i32.or ${int(lead)} (i32.and (i32.shr_u ${get('code')} ${int(shift)}) ${int(0x3f)}))`);

/** Checks and copies terms. */
const TERMS = `
(func $skip (param $at i32) (param $class i32) (result i32)
  (loop $bytes
    (if (i32.and ${classesAt(get('at'))} ${get('class')}) (then (local.set $at ${plus('at', 1)}) (br $bytes))))
  ${get('at')})

;; Copies one byte, and then one or more of the class.
(func $copyRun (param $at i32) (param $class i32) (result i32)
  ${returnIf(not(`(i32.and ${classesAt(plus('at', 1))} ${get('class')})`))}
  (loop $bytes
    ${put(`(i32.load8_u ${get('at')})`)}
    (local.set $at ${plus('at', 1)})
    (br_if $bytes (i32.and ${classesAt(get('at'))} ${get('class')})))
  ${get('at')})

(func $outputEndsWith (param $text i32) (param $length i32) (result i32) (local $at i32)
  (local.set $at (global.get $out))
  (loop $bytes
    (local.set $at ${plus('at', -1)})
    (local.set $length ${plus('length', -1)})
    ${returnIf(`(i32.ne (i32.load8_u ${get('at')}) (i32.load8_u (i32.add ${get('text')} ${get('length')})))`)}
    (br_if $bytes ${get('length')}))
  ${int(1)})

;; An escape with four digits. It declines ASCII, which may be forbidden or need another escape, and surrogates.
(func $escape (param $at i32) (result i32) (local $code i32)
  ${returnIf(not(is(get('at'), '\\u')))}
  (local.set $code (i32.or (i32.or ${hexDigit(2, 12)} ${hexDigit(3, 8)}) (i32.or ${hexDigit(4, 4)} ${hexDigit(5, 0)})))
  ${returnIf(`(i32.lt_s ${get('code')} ${int(0x80)})`)}
  ${returnIf(`(i32.eq (i32.and ${get('code')} ${int(0xf800)}) ${int(0xd800)})`)}
  (if (i32.lt_u ${get('code')} ${int(0x800)})
    (then ${utf8Byte(0xc0, 6)})
    (else ${utf8Byte(0xe0, 12)} ${utf8Byte(0x80, 6)}))
  ${utf8Byte(0x80, 0)}
  ${plus('at', 6)})

(func $iri (param $at i32) (result i32) ${SEARCH_LOCALS}
  ${returnIf(not(both(is(get('at'), '<'), isIn(plus('at', 1), 'letter'))))}
  ${returnIf(not(is(`(call $skip ${plus('at', 2)} ${bitOf('scheme')})`, ':')))}
  ${put(int('<'))}
  (local.set $at ${plus('at', 1)})
  (loop $parts
    ${moveToFirst([within('\0', ' '), within('{', '}'), ...[...'<>"^`\\'].map(equalTo)], { isCopied: true })}
    (if ${is(get('at'), '>')} (then ${put(int('>'))} (return ${plus('at', 1)})))
    (br_if $parts (local.tee $at (call $escape ${get('at')}))))
  ${int(0)})

(func $node (param $at i32) (result i32)
  ${returnIf(not(is(get('at'), '_:')), `(call $iri ${get('at')})`)}
  ${returnIf(not(isIn(plus('at', 2), 'word')))}
  ${put(int('_'))}
  (call $copyRun ${plus('at', 1)} ${bitOf('label')}))

(func $quoted (param $at i32) (result i32) ${SEARCH_LOCALS}
  ${put(int('"'))}
  (local.set $at ${plus('at', 1)})
  (loop $parts
    ${moveToFirst([within('\0', '\x1f'), ...[...'"\\\x7f'].map(equalTo)], { isCopied: true })}
    (if ${is(get('at'), '"')} (then ${put(int('"'))} (return ${plus('at', 1)})))
    (if ${both(is(get('at'), '\\'), isIn(plus('at', 1), 'shortEscape'))} (then
      ${put(int('\\'))}
      ${put(`(i32.load8_u ${plus('at', 1)})`)}
      (local.set $at ${plus('at', 2)})
      (br $parts)))
    (br_if $parts (local.tee $at (call $escape ${get('at')}))))
  ${int(0)})

(func $literal (param $at i32) (result i32)
  (local.set $at (call $quoted ${get('at')}))
  (if ${is(get('at'), '@')} (then
    (local.set $at (call $copyRun ${get('at')} ${bitOf('language')}))
    (loop $subtags
      ${returnIf(not(is(get('at'), '-')), get('at'))}
      (local.set $at (call $copyRun ${get('at')} ${bitOf('subtag')}))
      (br $subtags))))
  ${returnIf(not(is(get('at'), '^^')), get('at'))}
  ${put(int('^'))} ${put(int('^'))}
  (local.set $at (call $iri ${plus('at', 2)}))
  ${returnIf(`(call $outputEndsWith ${int(AT.languageSuffix)} ${int(LANGUAGE_SUFFIX.length)})`)}
  (if (call $outputEndsWith ${int(AT.stringSuffix)} ${int(STRING_SUFFIX.length)}) (then
    ${add('out', int(-STRING_SUFFIX.length))}))
  ${get('at')})

(func $gap (param $at i32) (result i32)
  ${returnIf(not(isIn(get('at'), 'gap')))}
  ${put(int(' '))}
  (call $skip ${plus('at', 1)} ${bitOf('gap')}))`;

const lengthBits = (group: number): string =>
  `(i32.and (i32.shl ${get('length')} ${int(group)}) ${int(0x7f << (8 * group))})`;

/** Goes through lines, and writes their triples as strings in V8's serialisation. */
const LINES = `
;; Fills in the head of a string that ends at $out. The length always takes four bytes.
(func $endString (param $head i32) (local $length i32)
  (local.set $length (i32.sub (global.get $out) ${plus('head', STRING_HEAD_BYTES)}))
  (i32.store8 ${get('head')} ${int(STRING_TAG)})
  (i32.store offset=1 ${get('head')}
    (i32.or ${int(0x808080)} (i32.or (i32.or ${lengthBits(0)} ${lengthBits(1)}) (i32.or ${lengthBits(2)} ${lengthBits(3)})))))

;; Writes a line's triple, and with $withGraphs its graph's term or an empty string. Returns whether it could.
(func $statement (param $at i32) (param $end i32) (result i32) (local $head i32) (local $next i32)
  (local.set $head (global.get $out))
  ${add('out', int(STRING_HEAD_BYTES))}
  (local.set $at (call $gap (call $iri (call $gap (call $node ${get('at')})))))
  (local.set $at (if (result i32) ${is(get('at'), '"')}
    (then (call $literal ${get('at')}))
    (else (call $node ${get('at')}))))
  ${put(int(' '))} ${put(int('.'))}
  (call $endString ${get('head')})

  (local.set $head (global.get $out))
  ${add('out', int(STRING_HEAD_BYTES))}
  (local.set $next (call $skip ${get('at')} ${bitOf('gap')}))
  (if ${both(`(i32.ne ${get('next')} ${get('at')})`, not(is(get('next'), '.')))} (then
    (local.set $next (call $skip (call $node ${get('next')}) ${bitOf('gap')}))))
  (if (global.get $withGraphs)
    (then (call $endString ${get('head')}))
    (else (global.set $out ${get('head')})))
  ${both(is(get('next'), '.'), `(i32.eq (call $skip ${plus('next', 1)} ${bitOf('gap')}) ${get('end')})`)})

(func (export "scan") (param $start i32) (param $limit i32) (result i32)
  (local $at i32) (local $before i32) (local $isUnwanted i32) ${SEARCH_LOCALS}
  (loop $lines
    (if (i32.ge_u ${get('start')} ${get('limit')}) (then (return ${get('start')})))
    (local.set $at ${get('start')})
    ${moveToFirst([equalTo('\n'), equalTo('\r')])}
    (if ${both(`(i32.ne ${get('at')} ${get('start')})`, not(is(get('start'), '#')))} (then
      (local.set $isUnwanted (call $rulesOut ${get('start')} ${get('at')}))
      (if ${either(not(get('isUnwanted')), `(i32.ge_u ${get('at')} (global.get $checkedFrom))`)} (then
        (local.set $before (global.get $out))
        (if ${not(`(call $statement ${get('start')} ${get('at')})`)} (then
          (global.set $out ${get('before')})
          (global.set $isUnwanted ${get('isUnwanted')})
          (return ${get('start')})))
        (if ${get('isUnwanted')}
          (then (global.set $out ${get('before')}))
          (else ${add('triples', int(1))}))))
      ${add('statements', int(1))}))
    ${add('lines', int(1))}
    (local.set $start (i32.add ${plus('at', 1)} ${is(get('at'), '\r\n')}))
    (br $lines))
  (unreachable))`;

/** line-scanner.ts says what each means. */
const GLOBALS = 'slotMask formsOfAnyPredicate checkedFrom withGraphs out lines statements triples isUnwanted';

export const scannerCode = (): Uint8Array =>
  assemble(`
    (memory (export "memory") 1)
    ${exportedGlobals(GLOBALS.split(' '))}
    ${data(AT.classes, byteTable(classesOf))}
    ${data(AT.hexDigits, byteTable(hexValueOf))}
    ${data(AT.stringSuffix, Buffer.from(STRING_SUFFIX))}
    ${data(AT.languageSuffix, Buffer.from(LANGUAGE_SUFFIX))}
    ${FILTER}
    ${TERMS}
    ${LINES}`);
