// For the scripts of the replay page, which run in a browser with no build step.
const { configs } = require("@eslint/js");
const { browser } = require("globals");

module.exports = [configs.recommended, { languageOptions: { sourceType: "script", globals: browser } }];
