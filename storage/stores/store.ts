export interface ObjectRange {
  offset: number;
  length: number;
}

export interface CreateOptions {
  /** The object is part of work that frees more space than it takes, so it may use a full disk's reserve. */
  freesSpace?: boolean;
}

/** An object store on a folder or S3. It only moves bytes; the commit log decides what exists. Keys are `/` paths. */
export interface Store {
  /** The object or a range of it, which is cut short where the object ends. Null if there is none. */
  get(key: string, range?: ObjectRange): Promise<Uint8Array | null>;

  /**
   * Put-if-absent: true only if this very call created the object, even if another writer sent equal bytes. The object
   * appears atomically, and is durable once this resolves. After a rejection it may or may not exist.
   */
  create(key: string, bytes: Uint8Array, options?: CreateOptions): Promise<boolean>;

  /** Puts new bytes in an object's place, atomically. Only erasure does this, to the files of an archive. */
  replace?(key: string, bytes: Uint8Array): Promise<void>;

  /** The names of the objects directly in a folder, sorted. Those up to `after` may be left out, if that saves work. */
  list(folder: string, after?: string): Promise<string[]>;

  /** The names of the top-level objects and folders, by which a backup tells that its destination is empty. */
  listTop?(): Promise<string[]>;

  /** Succeeds if there is no such object. */
  delete(key: string): Promise<void>;

  /** Makes durable what is in a folder. It is needed only where a failed `create` may have left an object behind. */
  flush?(folder: string): Promise<void>;

  /** Throws `diskFull` if half of the reserve for work that frees space is used up. */
  checkReserve?(): Promise<void>;

  /** Throws if the store does not give the guarantees above. */
  check?(): Promise<void>;

  /** The object's path or URL, for messages. */
  locate(key: string): string;
}
