// The desk's routes, and what the server has said of the run.

const token = new URLSearchParams(location.search).get("token");
const CLOSED = "The desk does not answer. Start `catre desk` again, and open the address that it prints.";

/** Terms, covers and limits, which come with the page. */
export const given = JSON.parse(globalThis.document.getElementById("given").textContent);
/** The overview of the run that is shown. */
export const run = {};

/** Never throws. A failure has `errors`, and `remarks` that say the same with their places. */
export async function ask(route, body) {
  const isJson = typeof body === "string";
  const headers = { Authorization: `Bearer ${token}`, ...(isJson && { "Content-Type": "application/json" }) };
  try {
    const response = await fetch(`/api/${route}`, { method: body ? "POST" : "GET", headers, body });
    const answer = await response.json();
    return response.ok
      ? answer
      : { ...failure(...answer.errors), ...(answer.remarks?.length && answer), isLost: response.status === 401 };
  } catch {
    return { ...failure(CLOSED), isLost: true };
  }
}

export function failure(...errors) {
  return { isRefused: true, errors, remarks: errors.map((message) => ({ message })) };
}

export function upload(route, file, fields) {
  const most = given.mostBytes[route], form = new FormData();
  if (file.size > most) return failure(`${file.name} is over the limit of ${most / 1e6} MB.`);
  for (const [name, value] of Object.entries({ ...fields, file })) if (value) form.append(name, value);
  return ask(route, form);
}
