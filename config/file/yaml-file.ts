import {
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import type { Mistake } from '../errors.ts';
import { type Finding, formatPath, type KeyPath } from './tree.ts';

/** These replace the parser's wording, where that names no remedy or would repeat what may be a password. */
const SYNTAX_PROBLEMS: Partial<Record<ErrorCode, string>> = {
  MULTIPLE_DOCS: 'a second YAML document starts here; remove the "---"',
  TAG_RESOLVE_FAILED: 'a value that starts with "!" needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'a key follows a value here; check the indentation, and quote a value that contains ": "',
  MULTILINE_IMPLICIT_KEY: 'expected "key: value"; check for the colon and the space after it',
};

/** A parsed YAML file that remembers where each key and value was written. */
export class YamlFile {
  /** Every scalar is text or null. The schema makes numbers, so `007` stays a password and `${PORT}` can be a port. */
  readonly tree: unknown;
  readonly syntaxMistakes: Mistake[] = [];
  readonly duplicateKeys: Mistake[] = [];
  readonly #lines = new LineCounter();
  readonly #text: string;
  readonly #document: Document;

  constructor(text: string, { nulls = true } = {}) {
    this.#text = text;
    this.#document = parseDocument(text, {
      schema: 'failsafe',
      customTags: nulls ? ['null'] : [],
      merge: true,
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
      lineCounter: this.#lines,
    });
    this.#findForeignComments();
    for (const error of [...this.#document.errors, ...this.#document.warnings]) {
      // After a syntax error, the parser refuses every token that is left.
      const isFollowOn = this.syntaxMistakes.length > 0 && error.message.includes('in YAML stream');
      if (!isFollowOn) this.#reportSyntax(this.#causeOf(error), this.#explain(error));
    }
    this.#findDuplicateKeys(this.#document.contents, []);
    this.#dropUnresolvedAliases();
    this.tree = this.#toTree();
  }

  /** Points at the value, or at the nearest key above it when the value was not written. */
  locate({ path, problem, atKey }: Finding): Mistake {
    let node: unknown = this.#document.contents;
    let key: unknown = node;
    for (const [depth, step] of path.entries()) {
      if (isAlias(node)) node = node.resolve(this.#document);
      // A single value that stands for a list or a mapping has no parts to name.
      if (isWrittenScalar(node)) return this.#mistakeAt(node, path.slice(0, depth), problem);
      const child = childOf(node, step);
      if (!child) return this.#mistakeAt(key, path, problem);
      ({ key, value: node } = child);
    }
    return this.#mistakeAt(isWrittenScalar(node) && !atKey ? node : key, path, problem);
  }

  #mistakeAt(node: unknown, path: KeyPath, problem: string): Mistake {
    return { position: this.#positionAt(offsetOf(node)), key: formatPath(path), problem };
  }

  #positionAt(offset: number): { line: number; column: number } {
    const { line, col } = this.#lines.linePos(offset);
    return { line: Math.max(line, 1), column: Math.max(col, 1) };
  }

  /** One typo often causes several syntax errors, so only the first on a line is kept. */
  #reportSyntax(offset: number, problem: string): void {
    const position = this.#positionAt(offset);
    if (this.syntaxMistakes.some((mistake) => mistake.position?.line === position.line)) return;
    this.syntaxMistakes.push({ position, problem });
  }

  /** The parser misses a closing quote or bracket only where it gives up; the place to look is where it opened. */
  #causeOf({ message, pos: [offset] }: YAMLError): number {
    if (!/Missing closing|end with a/.test(message)) return offset;
    let opening = offset;
    visit(this.#document, {
      Node: (_, { range }) => {
        if (range && range[0] < offset && offset <= range[2] && /["'[{]/.test(this.#text[range[0]])) opening = range[0];
      },
    });
    return opening;
  }

  #explain({ code, message, pos: [offset] }: YAMLError): string {
    if (this.#text.startsWith('${', offset - 1)) return `inside [ ] or { }, a variable needs quotes: "\${NAME}"`;
    const lineStart = offset - this.#positionAt(offset).column + 1;
    if (/^ *\t/.test(this.#text.slice(lineStart))) return 'indented with a tab; YAML allows only spaces';
    return SYNTAX_PROBLEMS[code] ?? `not valid YAML: ${message.replace(/\b: .*$/s, '')}`;
  }

  /** To YAML, a comment that starts with a slash is the beginning of the next key. */
  #findForeignComments(): void {
    visit(this.#document, {
      Scalar: (role, scalar) => {
        if (role === 'key' && /^\/[/*]/.test(String(scalar)))
          this.#reportSyntax(offsetOf(scalar), 'a comment starts with "#"');
      },
    });
  }

  #findDuplicateKeys(node: unknown, path: KeyPath): void {
    if (!isMap(node)) return;
    const firstLines = new Map<string, number>();
    for (const { key, value } of node.items) {
      const name = String(key);
      const firstLine = firstLines.get(name);
      if (firstLine === undefined) firstLines.set(name, this.#positionAt(offsetOf(key)).line);
      else this.duplicateKeys.push(this.#mistakeAt(key, [...path, name], `already given on line ${firstLine}`));
      this.#findDuplicateKeys(value, [...path, name]);
    }
  }

  #dropUnresolvedAliases(): void {
    visit(this.#document, {
      Alias: (_, alias) => {
        if (alias.resolve(this.#document)) return undefined;
        this.#reportSyntax(offsetOf(alias), 'no anchor has this name; a value that starts with "*" needs quotes');
        return visit.REMOVE;
      },
    });
  }

  #toTree(): unknown {
    try {
      const tree: unknown = this.#document.toJS();
      // Fails on an alias inside its own anchor, which every later walk would follow forever.
      JSON.stringify(tree);
      return tree;
    } catch (error) {
      const [reason] = (error as Error).message.split('\n');
      this.#reportSyntax(0, `the aliases cannot be resolved: ${reason}`);
      return null;
    }
  }
}

/** Of duplicate keys the last one counts, as it does in the tree. */
function childOf(node: unknown, step: PropertyKey): { key: unknown; value: unknown } | undefined {
  if (isMap(node)) return node.items.findLast(({ key }) => String(key) === step);
  const item = isSeq(node) && typeof step === 'number' ? node.items[step] : undefined;
  return item ? { key: item, value: item } : undefined;
}

function isWrittenScalar(node: unknown): boolean {
  return isScalar(node) && node.value !== null;
}

function offsetOf(node: unknown): number {
  return isNode(node) ? (node.range?.[0] ?? 0) : 0;
}
