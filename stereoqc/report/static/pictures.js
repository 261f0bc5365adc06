// A picture is enlarged for as long as it has the focus.
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && document.activeElement.matches(".panels img")) document.activeElement.blur();
});
