import type { Group } from '../model/answer.ts';

/** Neighbours differ in hue and in lightness, and each reads on both backgrounds. */
// biome-ignore format: a table
const PALETTE = [
  '#3f83e0', '#f0a03c', '#2fae9a', '#e0607e', '#8f72dd', '#8fbb48', '#45b7dc', '#c9764a', '#cf78c9', '#d4bd3a',
  '#2b5fa8', '#b86f14', '#1c7d6e', '#ab3655', '#6448b0', '#5f8626', '#2483a3', '#8f4c2a', '#994a94', '#97851a',
];
const OTHER = '#98a2b0';

export function colourOf({ key, rank }: Group): string {
  return key === null && rank > 0 ? OTHER : PALETTE[rank % PALETTE.length];
}
