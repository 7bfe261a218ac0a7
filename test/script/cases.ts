import { DOCUMENT_STEPS, StepBudget } from '../../script/limits.ts';
import { Program } from '../../script/program.ts';
import { fromJson } from '../../script/types/json.ts';
import { textOf } from '../../script/types/text.ts';

export const PARAMS = { n: 7, x: 2.5, big: 5_000_000_000, name: 'eth0', tags: ['a', 'b'], nested: { k: 1 } };

/** The script's value as Java prints it, which shows its type too. */
export function printed(source) {
  const budget = new StepBudget(DOCUMENT_STEPS);
  return Program.of(source, ['params']).run([fromJson(PARAMS)], budget, (result) => textOf(result, budget));
}

/** Each answer is also that of Painless in OpenSearch 2.19. */
export const ANSWERS = [
  ['1 + 2 * 3 - 4', '3'],
  ['[7 / 2, -7 / 2, -7 % 2, 7 / 2.0, 7.5 % 2, 1000 / 60000]', '[3, -3, -1, 3.5, 1.5, 0]'],
  [
    '[2147483647 + 1, -2147483648 / -1, 65536 * 65537, 2147483647 + 1L]',
    '[-2147483648, -2147483648, 65536, 2147483648]',
  ],
  ['[9007199254740993L + 2, 9223372036854775807L + 1]', '[9007199254740995, -9223372036854775808]'],
  ['[params.n / 2, params.x / 2, params.big / 3, -params.x]', '[3, 1.25, 1666666666, -2.5]'],
  ['[1.0 / 0, 0.0 / 0, -0.0, 1e7, 1234567.0, 0.001, 1.5e-4]', '[Infinity, NaN, -0.0, 1.0E7, 1234567.0, 0.001, 1.5E-4]'],
  ['[0.1f, 1 / 3f, 0.1f + 0.1, 2d]', '[0.1, 0.33333334, 0.20000000149011612, 2.0]'],
  ['[0xf0, 010, 0xffL, 0]', '[240, 8, 255, 0]'],
  [
    '[6 & 3, 6 | 3, 6 ^ 3, ~6, 1 << 33, 1L << 33, -8 >> 1, -8 >>> 28, -8L >>> 60]',
    '[2, 7, 5, -7, 2, 8589934592, -4, 15, 15]',
  ],
  [
    '[(int) 3.9, (int) -3.9, (int) 1e20, (long) 1e20, (int) params.big]',
    '[3, -3, 2147483647, 9223372036854775807, 705032704]',
  ],
  ['(double) params.n / 2', '3.5'],
  ['(params.n) - 1', '6'],
  ["1 + 2 + 'x' + 1 + 2.0 + null + true + [1] + ['k': 2L]", '3x12.0nulltrue[1]{k=2}'],
  ['\'it\\\'s\' + "\\"\\\\"', 'it\'s"\\'],
  [
    '[1 == 1.0, params.n == 7L, params.n != 7, 1 < 2.5, 2 <= 2, 0.0 / 0 >= 0]',
    '[true, true, false, true, true, false]',
  ],
  ['9007199254740993L > 9007199254740992L', 'true'],
  ["[params.name == 'eth0', [1, [2]] == [1, [2]], [1] == [1L], ['a': 1] == ['a': 1]]", '[true, true, false, true]'],
  ['def a = [1]; def b = a; return [a === b, a === [1], a !== b]', '[true, false, false]'],
  ['params.n > 9 && params.none.k > 0 || !(params.n > 9)', 'true'],
  ["params.n < 5 ? 'low' : params.n < 9 ? 'middle' : 'high'", 'middle'],
  ["[params.none ?: 'other', params.name ?: 'other']", '[other, eth0]'],
  ['[params.none?.k, params.none?.size(), params.nested?.k]', '[null, null, 1]'],
  ['[params.n instanceof Integer, params.big instanceof Long, params.x instanceof Number]', '[true, true, true]'],
  ['[params.tags instanceof List, params.name instanceof Map, params.none instanceof String]', '[true, false, false]'],
  ['double d = 1; long l = 2, m; boolean b; String s; return [d, l, m, b, s]', '[1.0, 2, 0, false, null]'],
  ['int i = 7; i /= 2; i += 1.9; i <<= 2; i', '16'],
  ['int i = 1; return [i++, i, ++i, i--, --i]', '[1, 2, 3, 3, 1]'],
  ["def m = ['n': 1]; m.n++; m['n'] *= 5; m.s = 'a'; m.s += 1; m.n + m.s", '10a1'],
  ['def a; def b; a = b = 3; a + b', '6'],
  ["if (params.n > 9) { 'big' } else if (params.n > 5) { 'fair' } else { 'small' }", 'fair'],
  ['int s = 0; for (int i = 0; i < 9; i++) { if (i == 2) continue; if (i == 5) break; s += i } s', '8'],
  ['int i = 0; while (i < 5) i += 2; do { i++ } while (i < 3); i', '7'],
  ["String s = ''; for (t in params.tags) s += t; for (String t : params.tags) { s += t } s", 'abab'],
  ['for (def i : [1, 2, 3]) { if (i > 1) return i; } return 0', '2'],
  ['/* a */ 1 // b\n + 1', '2'],
  ['def l = [1, 2, 3]; l[0] = l[-1]; return [l, l.length, l.size(), l.isEmpty()]', '[[3, 2, 3], 3, 3, false]'],
  [
    "List l = new ArrayList(); l.add('a'); l.add(0, 'b'); l.addAll(params.tags); l.remove(l.indexOf('a')); l",
    '[b, a, b]',
  ],
  [
    'def l = [1, 2, 1]; return [l.contains(2), l.contains(2L), l.lastIndexOf(1), l.set(1, 5), l.subList(1, 3)]',
    '[true, false, 2, 2, [5, 1]]',
  ],
  ['def l = [1, 2, 3, 4]; int least = 2; l.removeIf(n -> n > least); l', '[1, 2]'],
  ['def l = [1, 2, 3, 4]; l.removeAll([1]); l.retainAll([2, 4]); l', '[2, 4]'],
  [
    "def l = ['b', 'c', 'a']; Collections.sort(l); def m = [1, 3, 2]; m.sort((a, b) -> b - a); l.join('') + m",
    'abc[3, 2, 1]',
  ],
  ['def out = []; params.tags.forEach(t -> { out.add(t + t) }); out', '[aa, bb]'],
  [
    "Map m = new HashMap(); m.put('a', 1); m.putIfAbsent('a', 2); m.putAll(['b': 3]); return [m.remove('b'), m]",
    '[3, {a=1}]',
  ],
  [
    "def m = ['a': null]; return [m.containsKey('a'), m.getOrDefault('a', 1), m.getOrDefault('b', 1)]",
    '[true, null, 1]',
  ],
  [
    "def m = ['a': 1, 'b': null, 'c': 2]; m.values().removeIf(v -> v == null); m.keySet().removeIf(k -> k == 'c'); m",
    '{a=1}',
  ],
  ["def m = ['a': 1, 'b': 2]; for (e in m.entrySet()) e.setValue(e.key + e.getValue()); m", '{a=a1, b=b2}'],
  ["[6: 'tcp', 7: 'cbt'][params.n]", 'cbt'],
  [
    "def s = ' Ab,c '.trim(); return [s.length(), s.toUpperCase(), s.substring(1, 3), s.indexOf(','), s.hashCode()]",
    '[4, AB,C, b,, 2, 2032056]',
  ],
  [
    "['a.b.'.replace('.', '$&'), 'ab'.replace('', '-'), 'a'.compareTo('c'), 'a'.equalsIgnoreCase('A')]",
    '[a$&b$&, -a-b-, -2, true]',
  ],
  ["String[] parts = 'a,,b,'.splitOnToken(','); parts.length + parts[2]", '4b'],
  ["String.join('-', params.tags) + String.valueOf(1.0) + params.n.toString()", 'a-b1.07'],
  [
    "[Integer.parseInt('-012'), Long.parseLong('9007199254740993'), Double.parseDouble(' 1e3 ')]",
    '[-12, 9007199254740993, 1000.0]',
  ],
  [
    '[Math.max(1, 2), Math.abs(-3), Math.round(-2.5), Math.rint(2.5), Math.pow(2, 10), Math.floor(-0.5)]',
    '[2.0, 3.0, -2, 2.0, 1024.0, -1.0]',
  ],
  [
    '[Integer.MAX_VALUE, Long.MIN_VALUE, Double.isNaN(Double.NaN), params.x.intValue()]',
    '[2147483647, -9223372036854775808, true, 2]',
  ],
];

/** Painless fails on these too. */
export const MISTAKES = [
  ['1 +', 'compile error at line 1, column 4: expected a value but found the end of the script'],
  ['int a = 1;\n  b + 1', 'compile error at line 2, column 3: [b] is not defined'],
  ['int a = 1 int b = 2', 'expected [;] but found [int]'],
  ["'open", 'the string is not closed'],
  ['1 /* open', 'the comment is not closed'],
  ["'\\n'", 'is not an escape sequence'],
  ['3000000000', 'is not a valid int'],
  ['int a; int a; 1', 'already defined'],
  ['if (params.n > 1) { int a = 1; } a', '[a] is not defined'],
  ['break', 'outside a loop'],
  ['1 = 2', 'can be assigned'],
  ['def f = x -> x', 'expected [;]'],
  ['params.n / 0', 'runtime error at line 1, column 10: division by zero'],
  ['params.big % 0', 'division by zero'],
  ['int i = params.x; i', 'cannot convert [double] to [int]'],
  ['int i = params.none; i', 'cannot convert [null] to [int]'],
  ['params.none.k', 'cannot read the field [k] of [null]'],
  ['params.none + 1', 'cannot apply [+] to [null] and [int]'],
  ["params.name < 'z'", 'cannot apply [<]'],
  ['if (params.n) { return 1 }', 'expected [boolean] but found [int]'],
  ['params.tags[2]', 'out of bounds'],
  ["params.tags.remove('a')", 'expected [int] but found [String]'],
  ['params.n.size()', 'cannot call [size] on [int]'],
  ['params.name.substring(9)', 'outside a length of 4'],
  ["Integer.parseInt('3000000000')", 'is not a number'],
  ['def l = [1, 2, 3]; for (i in l) l.add(i); l', 'changed while'],
  ["throw new IllegalArgumentException('no ' + params.name)", 'IllegalArgumentException: no eth0'],
  ['System.exit(1)', '[System.exit] with 1 argument is not supported'],
  ['params.getClass()', 'the method [getClass] with 0 arguments is not supported'],
  ['params.name.constructor', 'cannot read the field [constructor] of [String]'],
];
