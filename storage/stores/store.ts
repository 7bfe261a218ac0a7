export interface ObjectRange {
  offset: number;
  length: number;
}

export interface CreateOptions {
  /** The object is part of work that frees more than it takes, so it may use the reserve of a disk that is full. */
  freesSpace?: boolean;
}

/** Moves bytes and nothing more: what exists is for the commit log to say. Keys are paths with `/`. */
export interface Store {
  /** The object or a range of it, which is cut short where the object ends. Null if there is none. */
  get(key: string, range?: ObjectRange): Promise<Uint8Array | null>;

  /**
   * Creates the object unless the key is taken, and says whether this very call did, whatever bytes a rival sent.
   * It appears whole or not at all, and is durable once this resolves. After a rejection it may or may not exist.
   */
  create(key: string, bytes: Uint8Array, options?: CreateOptions): Promise<boolean>;

  /** The names of the objects directly in a folder, sorted. Those up to `after` may be left out, if that saves work. */
  list(folder: string, after?: string): Promise<string[]>;

  /** The names of the objects and folders at the top, by which a backup tells that a place is empty. */
  listTop?(): Promise<string[]>;

  /** Succeeds if there is no such object. */
  delete(key: string): Promise<void>;

  /** Makes durable what is in a folder. It is needed only where a failed `create` may have left an object behind. */
  flush?(folder: string): Promise<void>;

  /** Throws `diskFull` if half of the reserve for work that frees room is gone. */
  checkReserve?(): Promise<void>;

  /** Throws if the store cannot keep the promises above. */
  check?(): Promise<void>;

  /** Where a person would find the object. */
  locate(key: string): string;
}
