// What the tab keeps through a reload.

export const recall = (key) => JSON.parse(sessionStorage.getItem(`annuitas-${key}`));

export function keep(key, value) {
  try {
    sessionStorage.setItem(`annuitas-${key}`, JSON.stringify(value));
  } catch {
    // Too large to keep, and an older value mustn't come back in its place.
    sessionStorage.removeItem(`annuitas-${key}`);
  }
}

/** The file's name that an id was given here, which the service's lists lack. */
export const nameOf = (id) => recall(`name-${id}`);
export const keepName = (id, name) => keep(`name-${id}`, name);
