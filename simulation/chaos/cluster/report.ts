/** One attempt of a step, as the system that it calls sees it. */
export interface Effect {
  instance: string;
  key: string;
  attempt: number;
  /** The step's place in its workflow, and a digest of all that the workflow had been given before it. */
  text: string;
}

/** What a generated workflow's own code found wrong. */
export interface Complaint {
  complaint: string;
}

/** What a workflow has sent to the ledger, as it knows at its end. */
export interface Posts {
  posts: string[];
}

/** What a generated workflow tells the witness. */
export type Report = Effect | Complaint | Posts;

export interface ReportPage {
  reports: Report[];
  /** The next page's cursor. */
  next: string | null;
}
