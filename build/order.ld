/* Linux maps the code around each page that runs. Sorted by name, the code of a module lies together, so what
   never runs (TLS, images, the page) takes no memory. */
SECTIONS { .text.sorted : { *(SORT_BY_NAME(.text.*)) } } INSERT AFTER .text;
