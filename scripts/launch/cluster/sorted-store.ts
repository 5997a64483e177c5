// fauxqs takes a store but exports no class for it, which is why its version is pinned.
import { S3Store } from '../../../node_modules/fauxqs/dist/s3/s3Store.js';

type Listing = ReturnType<S3Store['listObjects']>;

/**
 * fauxqs's store, with its keys kept in order. Its own listing reads the whole bucket, and a cluster lists for each
 * object that it takes over: after a thousand orders, the leases' renewals time out behind those listings. It also
 * sorts by locale and pages by code unit, so that a second page can leave keys out.
 */
export class SortedStore extends S3Store {
  /** Each is `bucket/key`. */
  readonly #paths: string[] = [];

  override putObject(...given: Parameters<S3Store['putObject']>): ReturnType<S3Store['putObject']> {
    const object = super.putObject(...given);
    this.#add(`${given[0]}/${object.key}`);
    return object;
  }

  override completeMultipartUpload(
    ...given: Parameters<S3Store['completeMultipartUpload']>
  ): ReturnType<S3Store['completeMultipartUpload']> {
    const bucket = this.getMultipartUpload(given[0])?.bucket;
    const object = super.completeMultipartUpload(...given);
    this.#add(`${bucket}/${object.key}`);
    return object;
  }

  override deleteObject(bucket: string, key: string): void {
    super.deleteObject(bucket, key);
    const at = this.#placeOf(`${bucket}/${key}`);
    if (this.#paths[at] === `${bucket}/${key}`) this.#paths.splice(at, 1);
  }

  override listObjects(bucket: string, options: Parameters<S3Store['listObjects']>[1] = {}): Listing {
    if (!this.hasBucket(bucket)) return super.listObjects(bucket, options);
    const { prefix = '', delimiter, maxKeys = 1000, marker = '', startAfter = marker } = options;
    const listing: Listing = { objects: [], commonPrefixes: [], isTruncated: false };
    const { objects, commonPrefixes } = listing;
    for (const key of this.#keys(bucket, prefix, startAfter)) {
      const end = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
      const folder = delimiter && end >= 0 ? key.slice(0, end + delimiter.length) : undefined;
      if ((folder ?? key) <= startAfter || (folder && folder === commonPrefixes.at(-1))) continue;
      if (objects.length + commonPrefixes.length === maxKeys) return { ...listing, isTruncated: true };
      if (folder) commonPrefixes.push(folder);
      else objects.push(this.headObject(bucket, key));
    }
    return listing;
  }

  *#keys(bucket: string, prefix: string, from: string): Generator<string> {
    for (let at = this.#placeOf(`${bucket}/${from > prefix ? from : prefix}`); ; at++) {
      const path = this.#paths[at];
      if (!path?.startsWith(`${bucket}/${prefix}`)) return;
      yield path.slice(bucket.length + 1);
    }
  }

  #add(path: string): void {
    const at = this.#placeOf(path);
    if (this.#paths[at] !== path) this.#paths.splice(at, 0, path);
  }

  /** The index of the first path that is not before this one. */
  #placeOf(path: string): number {
    let [low, high] = [0, this.#paths.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#paths[middle] ?? '') < path) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
