// The still part of the schematic: a side-by-side unit, in a drawing 1120 wide and 540 high.

import { svg } from "../dom.js";
import { existing } from "./live.js";

export const REGENERATOR = "M275 190Q275 148 345 148T415 190V352L380 392H310L275 352Z";
export const REACTOR = "M592 84Q592 50 650 50T708 84V160L684 188V284L662 304H638L616 284V188L592 160Z";

const path = (kind, d) => svg("path", { class: kind, d });
const pipe = (d) => svg("path", { class: "pipe", d, "marker-end": "url(#arrow)" });
const duct = (d) => [path("duct-wall", d), path("duct", d)];
const caption = (x, y, text, kind = "caption") => svg("text", { class: kind, x, y }, text);
const cyclone = (x, y, leg) =>
  path("internal solid", `M${x - 11} ${y}h22v24l-9 22v${leg}h-4v${-leg}l-9 -22Z`);

export const hasGasPlant = () => Boolean(existing("Measurements.WetGasFlow"));

export const behindVessels = () => [
  duct("M622 262L410 334"),
  duct("M384 376L650 484"),
  path("vessel", REGENERATOR),
  path("vessel", REACTOR),
];

const regenerator = () => [
  path("internal", "M315 190V172H375V190M345 172V148"),
  cyclone(315, 190, 66),
  cyclone(375, 190, 66),
  path("internal grid", "M298 358H392M304 358v-7M320 358v-7M337 358v-7M353 358v-7M370 358v-7M386 358v-7"),
  pipe("M345 148V36H70"),
  caption(36, 40, "Flue gas"),
  caption(345, 333, "Regenerator", "caption name"),
  pipe("M146 452H176"),
  path("pipe", "M200 452H330V358"),
  caption(200, 488, "Air blower"),
  existing("Inputs.TorchOil") && pipe("M130 336H273"),
];

const reactor = () => [
  path("internal", "M618 92V74H682V92M650 74V50"),
  cyclone(618, 92, 30),
  cyclone(682, 92, 30),
  [204, 226, 248].map((y) =>
    path("internal", `M616 ${y}l17 10M684 ${y}l-17 10M644 ${y + 11}l-13 8M656 ${y + 11}l13 8`),
  ),
  duct("M650 494V102"),
  path("internal grid", "M629 100H671"),
  hasGasPlant() ? pipe("M650 50V24H858V300H878") : [pipe("M650 50V24H900"), caption(934, 28, "Products")],
  caption(604, 44, "Reactor", "caption name"),
  caption(584, 240, "Stripper", "caption name"),
  caption(678, 340, "Riser", "caption name"),
  caption(576, 306, "Spent"),
  caption(600, 500, "Regenerated"),
  existing("Inputs.StrippingSteam") && pipe("M790 282H686"),
  existing("Inputs.StrippingSteam") && caption(812, 286, "Steam"),
  existing("Inputs.RiserSteam") && pipe("M740 518H650V497"),
];

const fractionator = () => [
  path("vessel", "M880 96Q880 76 906 76T932 96V312Q932 332 906 332T880 312Z"),
  [0, 1, 2, 3, 4, 5, 6, 7].map((i) => path("internal", `M${i % 2 ? 894 : 880} ${108 + 23 * i}h38`)),
  caption(906, 348, "Main", "caption name"),
  caption(906, 362, "fractionator", "caption name"),
  path("pipe", "M906 76V62H956V112H1000"),
  pipe("M1000 112H1112"),
  caption(1070, 92, "Wet gas"),
  caption(1070, 105, "compressor"),
  path("pipe", "M956 62H1104V26"),
  pipe("M932 218H986"),
  pipe("M932 274H986"),
];

const feedTrain = () => [
  path("vessel", "M838 462V420L856 406V388H872V406L890 420V462Z"),
  path("pipe", "M890 440h-6l-5 -11l-10 22l-10 -22l-10 22l-5 -11h-6"),
  caption(912, 406, "Heater"),
  path("machine", "M1048 460l6 -10h20l6 10ZM1050 440a14 14 0 1 0 28 0a14 14 0 1 0 -28 0M1056 440l13 -7v14Z"),
  caption(1064, 476, "Feed pump"),
];

const feed = () => [
  pipe("M1112 440H658"),
  existing("Loops.FeedFlow.Output") ? feedTrain() : caption(1090, 460, "Feed"),
];

export const equipment = () => [regenerator(), reactor(), hasGasPlant() && fractionator(), feed()];
