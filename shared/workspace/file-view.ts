/** Git's modes: file, executable, symlink, submodule. */
export type FileMode = "100644" | "100755" | "120000" | "160000";

export interface FileInfo {
  readonly mode: FileMode;
  readonly size: number;
}

/** A read-only tree of files. Paths are relative, with forward slashes. Folders have no entry. */
export interface FileView {
  /** Every path, sorted. */
  paths(): readonly string[];
  info(path: string): FileInfo | undefined;
  /** The blob's bytes: a symlink's target, or a submodule's commit id in hex. */
  read(path: string): Buffer | undefined;
}

export interface FileContent {
  readonly mode: FileMode;
  readonly content: Buffer;
}

export type Change =
  | ({ readonly kind: "write"; readonly path: string } & FileContent)
  | { readonly kind: "delete"; readonly path: string };

export interface TreeEntry extends FileInfo {
  readonly path: string;
  readonly oid: string;
}

export const MAX_SNAPSHOT_FILES = 500_000;

/** Where a snapshot of one commit comes from. */
export interface SnapshotSource {
  /** Every blob and submodule of the commit. Never truncated. */
  listTree(): Promise<TreeEntry[]>;
  /** A gzipped tar with one top folder. It obeys `.gitattributes`, so it may differ from the tree. */
  openTarball(): Promise<NodeJS.ReadableStream>;
  readBlob(oid: string): Promise<Buffer>;
}
