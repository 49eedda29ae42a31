const WITH_USER_PART = /\S*(?<!\bsip):(?!\s)(?:(?!: |\bsip:)[^@])*@\S*/g;
const WITH_QUERY = /\S*\/\S*\w=\S+/g;

const hidden = (word: string): string => `…${/[:;,]?$/.exec(word)![0]}`;

/** For errors that quote a mistyped URL as a path, as those of an older daemon do. */
export function withoutPasswords(text: string): string {
  return text.replace(WITH_USER_PART, hidden).replace(WITH_QUERY, hidden);
}
