// The files of this folder stand for users' programs: they are compiled, never run, and may never be changed.
// What a program passes is written out in full, so an option that is lost is an excess property.

/** Compiles if the value has each member of the shape, the optional ones too. It may have more. */
export declare function gives<TShape>(): <T extends TShape>(
  value: T,
  ...lost: keyof TShape extends keyof T ? [] : [Exclude<keyof TShape, keyof T>]
) => void;

/** Some value of a type. */
export declare function some<T>(): T;

export type Address = { machine: string; id: string };
