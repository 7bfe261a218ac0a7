/** pmacct joins elements with `_` and BGP speakers with spaces. AS sets and confederations add brackets and commas. */
const ELEMENT = /[^\s_,{}()[\]]+/g;
/** In an array, pmacct puts each MPLS label's position before it: `1-24305`. */
const POSITION = /^\d+-(?=\d+$)/;

/** The elements of an AS path, a list of communities or a stack of labels: `174_{3356,1299}` has three. */
export function listElements(text: string): string[] {
  return text.replace(POSITION, '').match(ELEMENT) ?? [];
}
