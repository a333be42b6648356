/** The build makes these from `page/`. */
declare const BROWSE_SCRIPT: string;
declare const BROWSE_STYLE: string;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>dbm-deep</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="page.css">
<script type="module" src="page.js"></script>
<body><noscript>This page needs JavaScript.</noscript></body>
</html>`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<rect width="16" height="16" rx="4" fill="#3b62d9"/>
<path d="M4 4.5h8M6 8h6M8 11.5h4" stroke="#fff" stroke-width="1.6" stroke-linecap="round"/>
</svg>`;

export interface Content {
  type: string;
  text: string;
}

export function assetAt(path: string): Content | undefined {
  if (path === '') return { type: 'text/html', text: PAGE };
  if (path === 'page.js') return { type: 'text/javascript', text: BROWSE_SCRIPT };
  if (path === 'page.css') return { type: 'text/css', text: BROWSE_STYLE };
  return path === 'icon.svg' ? { type: 'image/svg+xml', text: ICON } : undefined;
}
