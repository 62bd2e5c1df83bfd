// The form that picks a headset, which the server then reads through BrainFlow.

import { poller } from "./api.js";
import { byId, html, setText, show, whenChanged } from "./dom.js";
import { counted, hertz } from "./words.js";

const LOOK_EVERY_MS = 2000;
const USUAL = /^(muse-(2|s|s-athena|2016)|cyton(-daisy)?|ganglion(-native)?|unicorn|crown|synthetic)$/;

function option({ name, channels, rate, simulated }) {
  const about = simulated ? "simulated" : `${counted(channels, "channel")}, ${hertz(rate)}`;
  return html("option", { value: name }, `${name} (${about})`);
}

/** Gives the function to call on every frame for as long as the form is on show. */
export function headsetForm(pick) {
  const [board, port, address] = ["board", "board-port", "board-address"].map(byId);
  let boards = [];

  function drawFields() {
    const needsPort = boards.find(({ name }) => name === board.value)?.serial;
    show(port.parentElement, board.value && (needsPort || !USUAL.test(board.value)));
    show(address.parentElement, board.value && !needsPort && board.value !== "synthetic");
    port.required = Boolean(needsPort);
  }

  const listBoards = whenChanged((listed) => {
    boards = listed;
    const group = (label, usual) =>
      html("optgroup", { label }, ...boards.filter((b) => USUAL.test(b.name) === usual).map(option));
    board.replaceChildren(board.options[0], group("Usual", true), group("Others", false));
    board.value = "";
    drawFields();
  });
  const listPorts = whenChanged((ports) => {
    const options = ports.map(({ device, description }) => html("option", { value: device }, description));
    byId("board-ports").replaceChildren(...options);
    if (!port.value && ports.length === 1) port.value = ports[0].device;
  });
  const look = poller(
    LOOK_EVERY_MS,
    ({ boards, ports, problem }) => {
      listBoards(boards);
      listPorts(ports);
      show(byId("headset"), boards.length);
      setText(byId("headset-problem"), problem);
    },
    (error) => setText(byId("headset-problem"), `The headsets cannot be listed. ${error.message}`),
  );

  board.addEventListener("change", drawFields);
  byId("headset").addEventListener("submit", (submit) => {
    submit.preventDefault();
    const given = (field) => (field.parentElement.hidden ? null : field.value.trim() || null);
    pick("read that headset", { board: board.value, board_port: given(port), board_address: given(address) });
  });
  return (now) => look("/v1/boards", now);
}
