// Dark or light: as the address says, else as last chosen, else as the system prefers.

const root = document.documentElement;

export function restoreTheme() {
  const chosen = new URLSearchParams(location.search).get("theme") ?? localStorage.getItem("theme");
  const preferred = matchMedia("(prefers-color-scheme: light)").matches ? "light" : "dark";
  root.dataset.theme = chosen === "light" || chosen === "dark" ? chosen : preferred;
}

export function switchTheme() {
  root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
}
