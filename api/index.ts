export { openListener } from './listener.ts';
