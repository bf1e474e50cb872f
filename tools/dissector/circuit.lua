-- The circuit stack: HDLC, T.70 and X.224 in the datagrams of one call (SUBSET-037-1 6.3).
-- The first pass finds frames and joins their contents; every pass shows what it found.

local hdlc, t70, x224 = PROTOCOLS.hdlc, PROTOCOLS.t70, PROTOCOLS.x224
local FLAG, GOOD_FCS_RESIDUE = "\126", 0xF0B8
local FCS_SIZE, I_HEADER_SIZE, T70_SIZE = row_size(hdlc.rows.trailer), row_size(hdlc.rows.I), row_size(t70.header)
local SABME, SABME_POLLING, DT = 0x6F, 0x7F, 0xF

local directions, frames_by_datagram
resets[#resets + 1] = function() directions, frames_by_datagram = {}, {} end

local function unescaped(octets)
  return (octets:gsub("\125(.)", function(octet) return string.char(bit.bxor(octet:byte(), 0x20)) end))
end

-- The frames that end in these octets. The rest waits in `direction.open`.
local function deframe(direction, octets)
  local frames, start = {}, 1
  for flag in octets:gmatch("()" .. FLAG) do
    local content = direction.open and unescaped(direction.open .. octets:sub(start, flag - 1)) or ""
    if #content > 0 then
      local good = #content >= 2 + FCS_SIZE and crc_reflected(content, 0x8408, 0xFFFF) == GOOD_FCS_RESIDUE
      frames[#frames + 1] = {content = content, good = good, units = {}}
    end
    direction.open, start = "", flag + 1
  end
  direction.open = direction.open and direction.open .. octets:sub(start)
  if direction.open and #direction.open > 4 * MAX_HDLC_FRAME then direction.open = nil end
  return frames
end

local function restart(direction, expected)
  direction.expected, direction.held, direction.tpdu, direction.tsdu = expected, {}, "", ""
  -- In a capture that starts mid-call, the first unit may lack its beginning.
  direction.doubtful = expected == nil
end

-- The TPDU that a segment completes, with the safety PDU that this completes in turn.
local function join(direction, segment)
  direction.tpdu = (direction.tpdu .. segment:sub(T70_SIZE + 1)):sub(1, MAX_REASSEMBLED)
  if #segment < T70_SIZE or segment:byte(2) >= 0x80 then return nil end
  local unit = {tpdu = direction.tpdu, doubtful = direction.doubtful}
  local length, code, _, _, last = unit.tpdu:byte(1, 5)
  direction.tpdu = ""
  if last and math.floor(code / 16) == DT then
    direction.tsdu = (direction.tsdu .. unit.tpdu:sub(length + 2)):sub(1, MAX_REASSEMBLED)
    if last >= 0x80 then unit.tsdu, direction.tsdu, direction.doubtful = direction.tsdu, "", false end
  end
  return unit
end

-- I frames come twice or early after a loss on the radio; their contents are taken once, in order.
local function sequence(direction, frame)
  local number = math.floor(frame.content:byte(2) / 2)
  direction.expected = direction.expected or number
  local ahead = (number - direction.expected) % HDLC_MODULUS
  if ahead >= HDLC_MODULUS / 2 or direction.held[number] then
    frame.order = "repeated"
    return
  end
  frame.order = ahead > 0 and "ahead of a lost frame" or nil
  direction.held[number] = frame.content:sub(I_HEADER_SIZE + 1, -FCS_SIZE - 1)
  while direction.held[direction.expected] do
    frame.units[#frame.units + 1] = join(direction, direction.held[direction.expected])
    direction.held[direction.expected] = nil
    direction.expected = (direction.expected + 1) % HDLC_MODULUS
  end
end

-- The frames of a datagram; nil until the flow has shown a good one.
local function follow(octets, pinfo)
  local forth, back = flow_keys(pinfo)
  if not directions[forth] then
    if not octets:find(FLAG .. "[\1\3]") and octets:sub(-1) ~= FLAG then return nil end
    local call = {}
    for _, key in ipairs({forth, back}) do
      directions[key] = {call = call}
      restart(directions[key])
    end
  end
  local direction = directions[forth]
  local frames = deframe(direction, octets)
  for _, frame in ipairs(frames) do
    local address, control = frame.content:byte(1, 2)
    if frame.good and (address == 1 or address == 3) then
      direction.call.proven = true
      if control == SABME or control == SABME_POLLING then
        restart(direction, 0)
        restart(directions[back], 0)
      elseif control % 2 == 0 then
        sequence(direction, frame)
      end
    end
  end
  return direction.call.proven and frames or nil
end

local function dissect_x224(unit, pinfo, tree)
  if unit.tpdu == "" then refuse("the TPDU is empty") end
  local layer = Layer.open(x224, new_tvb(unit.tpdu, "TPDU"), tree)
  if not layer.kind then refuse("TPDU code %d is not used in EuroRadio", layer.values.code) end
  layer:take(layer.body)
  while layer.offset <= layer.values.LI do
    layer:take(x224.rows.parameter)
    local row, length = x224.rows[X224_PARAMETERS[layer.values.parameter_code]], layer.values.parameter_length
    if row and row_size(row) == length then layer:take(row) else layer:opaque(length, "parameter_value") end
  end
  if layer.offset ~= layer.values.LI + 1 then refuse("LI %d does not suit a %s", layer.values.LI, layer.kind) end
  if layer:left() == 0 then return "X.224 " .. layer.kind end
  if layer.kind ~= "DT" or (unit.tsdu and #unit.tsdu == layer:left()) then
    return dissect_safety(layer:carried(layer:left()), pinfo, tree)
  end
  layer:opaque(layer:left())
  if not unit.tsdu then return "X.224 DT, more follow" end
  return dissect_safety(new_tvb(unit.tsdu, "Reassembled safety PDU"), pinfo, tree)
end

local function dissect_unit(unit, pinfo, tree)
  if not unit.doubtful then return guarded(tree, dissect_x224, unit, pinfo, tree) end
  local whole, summary = pcall(dissect_x224, unit, pinfo, tree)
  if whole then return summary end
  tree:add_proto_expert_info(problems.cut, "This began before the capture")
  return "[End of an earlier message]"
end

local function dissect_hdlc(frame, pinfo, tree)
  local layer = Layer.open(hdlc, new_tvb(frame.content, "HDLC frame"), tree)
  if not frame.good then
    layer:opaque(layer:left())
    layer.tree:add_proto_expert_info(problems.check, "The FCS does not match")
    return "[Damaged HDLC frame]"
  end
  local control, values = frame.content:byte(2), layer.values
  layer:take(hdlc.rows[control % 2 == 0 and "I" or control % 4 == 1 and "S" or "U"])
  local code = values.ns and 0 or values.code or values.code_high * 32 + values.code_low
  local kind = hdlc.names.code[code] or "undefined frame"
  local summary = "HDLC " .. kind .. (values.ns and " N(S)=" .. values.ns or "")
  summary = summary .. (values.nr and " N(R)=" .. values.nr or "")
  layer.tree:append_text(", " .. kind)
  local count = layer:left() - FCS_SIZE
  if kind == "I" then
    local segment = Layer.open(t70, layer:carried(count), tree)
    segment:opaque(segment:left())
  elseif kind == "UI" then
    summary = "High priority: " .. dissect_radio_message(layer:carried(count), pinfo, tree)
  else
    layer:opaque(count)
  end
  layer:take(hdlc.rows.trailer)
  if frame.order then
    layer.tree:add_proto_expert_info(problems.order, "This frame is " .. frame.order)
    summary = summary .. " [" .. frame.order .. "]"
  end
  frame.routine = (kind == "I" or kind == "RR") and #frame.units == 0 and not frame.order
  local carried = {}
  for index, unit in ipairs(frame.units) do carried[index] = dissect_unit(unit, pinfo, tree) end
  return #carried > 0 and table.concat(carried, "; ") or summary
end

local function try_circuit(tvb, pinfo, tree)
  if tvb:len() == 0 or pinfo.in_error_pkt then return false end
  if not pinfo.visited then
    frames_by_datagram[pinfo.number] = frames_by_datagram[pinfo.number] or follow(tvb:raw(0, tvb:len()), pinfo)
  end
  local frames, notable, routine = frames_by_datagram[pinfo.number], {}, {}
  if not frames then return false end
  for _, frame in ipairs(frames) do
    local summary = guarded(tree, dissect_hdlc, frame, pinfo, tree)
    table.insert(frame.routine and routine or notable, summary)
  end
  if #frames == 0 then
    tree:add(hdlc.proto, tvb()):add(hdlc.fields.data, tvb())
    routine[1] = "Part of an HDLC frame"
  end
  describe(pinfo, "EuroRadio", #notable > 0 and notable or routine)
  return true
end
