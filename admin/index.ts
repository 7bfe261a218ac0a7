export { backUp, notedBackups } from './backup/back-up.ts';
export { BackupRepository, copyName, FILES } from './backup/repository.ts';
export { type RestoreReport, refuseUnfinishedRestore, restore, verifyBackup } from './backup/restore.ts';
export { describeUnreadable, type ExportOptions, planExport } from './export.ts';
export { salvage, salvageCatalog } from './repair/salvage.ts';
export { mendShortfalls } from './repair/shortfalls.ts';
export { type VerifyReport, verify } from './verify.ts';
