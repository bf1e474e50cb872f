-- Distributed power: radio telegrams, and TRDP process data (IEC 61375-2-3) on the vehicle bus.

local rcdps, rcdps_call, trdp = PROTOCOLS.rcdps, PROTOCOLS.rcdps_call, PROTOCOLS.trdp
local TRDP_HEADER = row_size(trdp.header)
local GOOD_CRC32_RESIDUE = 0xDEBB20E3

-- Process data is opened if it looks like the work of railemu's own CCUO.
local function take_dataset(layer, row)
  local drive = rcdps.rows.drive
  local unused = row_size({drive[#drive]})
  if row[1].name == "process_data" and rcdps.names.role[layer.tvb(layer.offset, 1):uint()]
    and layer.tvb:raw(layer.offset + row_size(drive) - unused, unused) == string.rep("\0", unused) then
    layer:take(drive)
    for index = 2, #row do layer:take({row[index]}) end
    local role, values = layer:name_of("role"), layer.values
    return string.format(", %s, traction %d %%, pipe %d mbar", role, values.traction_percent, values.pipe_mbar)
  end
  layer:take(row)
  return layer.values.XConSt and ", " .. (layer:name_of("XConSt") or "unknown state") or ""
end

-- Whether the type is known and the datagram has that type's size.
local function is_sized(protocol, tvb, first_octet)
  local body = tvb:len() > 1 and tvb(0, 1):uint() == first_octet and protocol.bodies[tvb(1, 1):uint()]
  return body and tvb:len() == row_size(protocol.header) + row_size(body) + row_size(protocol.rows.trailer or {})
end

local function try_rcdps(tvb, pinfo, tree)
  if is_sized(rcdps, tvb, RCDPS_VERSION) then
    local layer = Layer.open(rcdps, tvb, tree)
    local values, details = layer.values, take_dataset(layer, layer.body)
    local sender = "train " .. values.train_number .. ", vehicle " .. tostring(values.uic)
    describe(pinfo, "RCDPS", {layer.kind .. " " .. values.sequence .. ", " .. sender .. details})
  elseif is_sized(rcdps_call, tvb, RCDPS_CALL_START) and crc_ccitt(tvb:raw(0, tvb:len())) == 0 then
    local layer = Layer.open(rcdps_call, tvb, tree)
    layer:take(layer.body)
    layer:take(rcdps_call.rows.trailer)
    describe(pinfo, "RCDPS", {layer.kind .. " " .. layer.values.sequence .. " of a data call"})
  else
    return false
  end
  return true
end

local function dissect_trdp(tvb, tree)
  local layer = Layer.open(trdp, tvb, tree)
  local values = layer.values
  local name, length = DATASETS[values.com_id], values.dataset_length
  if length > math.min(layer:left(), MAX_DATASET) then refuse("the data set cannot have %.0f bytes", length) end
  local summary = (name or "ComId " .. values.com_id) .. ", sequence " .. values.sequence_counter
  if not name or row_size(rcdps.rows[name]) ~= length then
    layer:opaque(length)
    return summary
  end
  local dataset = Layer.bare(rcdps, layer:carried(length), tree)
  dataset.tree:set_text("Data set " .. name)
  return summary .. take_dataset(dataset, rcdps.rows[name])
end

local function try_trdp(tvb, pinfo, tree)
  if tvb:len() < TRDP_HEADER or not trdp.names.msg_type[tvb(6, 2):uint()]
    or crc_reflected(tvb:raw(0, TRDP_HEADER), 0xEDB88320, 0xFFFFFFFF) ~= GOOD_CRC32_RESIDUE then
    return false
  end
  describe(pinfo, "TRDP", {guarded(tree, dissect_trdp, tvb, tree)})
  return true
end
