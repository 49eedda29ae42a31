/** Which token the page uses. */
const KEYS = { full: 'mcv-token', view: 'mcv-view-token' };
const TAB_KEY = 'mcv-tab-token';

/** It is taken out of the address, where an onlooker or a screenshot would get it. */
function takeGiven(): string | null {
  const found = new URLSearchParams(location.hash.slice(1)).get('token');
  if (found) history.replaceState(null, '', location.pathname);
  return found;
}

let given = takeGiven();
let current = given ?? '';

export const token = (): string => encodeURIComponent(current);

/**
 * Tries the link's token and then the stored ones, until `ask` gives an answer. Only one that works
 * is stored, so that an old link costs nothing.
 */
export async function withWorkingToken<Answer extends { viewOnly: boolean }>(
  ask: () => Promise<Answer | undefined>,
): Promise<Answer | undefined> {
  given = takeGiven() ?? given;
  const stored = Object.values(KEYS).map((key) => localStorage.getItem(key));
  for (const candidate of new Set([given, sessionStorage.getItem(TAB_KEY), ...stored])) {
    if (!candidate) continue;
    current = candidate;
    const answer = await ask();
    if (candidate === given) given = null;
    if (!answer) continue;
    sessionStorage.setItem(TAB_KEY, candidate);
    localStorage.setItem(KEYS[answer.viewOnly ? 'view' : 'full'], candidate);
    return answer;
  }
  return undefined;
}
