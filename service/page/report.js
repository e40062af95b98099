// Shows the report of the job that the address names. A plain link couldn't send the key.

import { call } from "./api.js";

try {
  const response = await call(`v1/jobs/${encodeURIComponent(location.hash.slice(1))}/report`);
  // Scripts in a parsed document never run.
  const report = new DOMParser().parseFromString(await response.text(), "text/html");
  // This page's own policy is in force already, and the report's would forbid the tab's icon.
  report.querySelector("meta[http-equiv=Content-Security-Policy]")?.remove();
  document.documentElement.replaceWith(report.documentElement);
} catch (problem) {
  document.querySelector("[role=status]").textContent = problem.message;
}
