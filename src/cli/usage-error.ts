/** A mistake by whoever ran the command. Its message never repeats an argument or the input. */
export class UsageError extends Error {}
