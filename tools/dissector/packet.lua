-- The packet stack: ALE on TCP (SUBSET-098 6.4).

local ale = PROTOCOLS.ale
local ALE_PREFIX = row_size(ale.header)

-- The size of the packet that starts here, or nil if its header does not check.
local function ale_size(tvb, offset)
  local size = 2 + tvb(offset, 2):uint()
  if size >= ALE_PREFIX and crc_ccitt(tvb:raw(offset, ALE_PREFIX)) == 0 then return size end
end

local function dissect_ale_packet(tvb, pinfo, tree)
  local layer = Layer.open(ale, tvb, tree)
  layer:take(layer.body)
  if layer:left() == 0 or not layer.kind then
    layer:opaque(layer:left())
    return "ALE " .. (layer.kind or "type " .. layer.values.type)
  end
  return dissect_safety(layer:carried(layer:left()), pinfo, tree, layer.values.application)
end

local function dissect_ale(tvb, pinfo, tree)
  local offset, summaries = 0, {}
  local function give_up(problem, text)
    tree:add(ale.proto, tvb(offset)):add_proto_expert_info(problem, text)
    summaries[#summaries + 1] = "[" .. text .. "]"
  end
  while offset < tvb:len() do
    local left = tvb:len() - offset
    local size = left < ALE_PREFIX and ALE_PREFIX or ale_size(tvb, offset)
    if not size then
      give_up(problems.check, "No ALE header checks here")
      break
    elseif size <= left then
      summaries[#summaries + 1] = guarded(tree, dissect_ale_packet, tvb(offset, size):tvb(), pinfo, tree)
      offset = offset + size
    elseif pinfo.can_desegment > 0 and tvb:len() == tvb:reported_len() then
      pinfo.desegment_offset = offset
      pinfo.desegment_len = left < ALE_PREFIX and DESEGMENT_ONE_MORE_SEGMENT or size - left
      break
    else
      give_up(problems.cut, "Part of an ALE packet")
      break
    end
  end
  if #summaries > 0 then describe(pinfo, "EuroRadio", summaries) end
  return tvb:len()
end
ale.proto.dissector = dissect_ale

local function begins_ale(tvb) return tvb:len() >= ALE_PREFIX and ale_size(tvb, 0) ~= nil end

local function try_ale(tvb, pinfo, tree)
  if not begins_ale(tvb) then return false end
  pinfo.conversation = ale.proto
  dissect_ale(tvb, pinfo, tree)
  return true
end
