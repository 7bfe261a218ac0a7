export { repairRollups } from '../../rollups/repair-rollups.ts';
