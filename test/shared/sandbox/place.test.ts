import { expect, test } from "vitest";
import { placeOn, withWorkNamedFor } from "../../../shared/sandbox/runner/place.ts";
import { tempDir } from "../../support/temp-dir.ts";

test.each([
  ["acme/shop.js", "shop.js"],
  ["acme/shop-abc123", "shop-abc123"],
  ["local/my-shop-abc123", "my-shop"],
  ["local/shop-abc123-2", "shop"],
  ["local/shop-backtest-0123456789ab", "shop"],
  ["acme/home", "work"],
  ["acme/.github", "work"],
])("%s is checked out in %s", (repository, folder) => {
  const place = placeOn({ folder: tempDir(), bwrap: null });
  expect(withWorkNamedFor(place, `https://github.com/${repository}`).work).toBe(`${place.box}/${folder}`);
});
