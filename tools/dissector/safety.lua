-- The safety layer (SUBSET-037-2), SAI (SUBSET-098), and what a connection has told so far.

local safety = PROTOCOLS.safety
for _, role in ipairs({"initiator", "responder"}) do
  safety.fields[role] = ProtoField.uint32(safety.prefix .. "." .. role, "ETCS identity of the " .. role)
end

-- Wireshark revisits frames in any order, so each keeps the facts that held on the first pass.
local facts_by_flow, facts_by_frame, versions_by_rbc, highest_by_train
resets[#resets + 1] = function() facts_by_flow, facts_by_frame, versions_by_rbc, highest_by_train = {}, {}, {}, {} end

local function facts(pinfo)
  if not pinfo.visited then facts_by_frame[pinfo.number] = facts_by_flow[(flow_keys(pinfo))] end
  return facts_by_frame[pinfo.number] or {}
end

local function learn(pinfo, initiator, responder, rbc_version, train_highest)
  if pinfo.visited then return end
  local forth, back = flow_keys(pinfo)
  -- The ends of a session that goes on over a new call do not tell their versions again.
  if responder then
    rbc_version = rbc_version or versions_by_rbc[responder]
    versions_by_rbc[responder] = rbc_version
  end
  if initiator then
    train_highest = train_highest or highest_by_train[initiator]
    highest_by_train[initiator] = train_highest
  end
  facts_by_flow[forth] = {
    initiator = initiator, responder = responder, rbc_version = rbc_version, train_highest = train_highest,
  }
  facts_by_flow[back] = facts_by_flow[forth]
end

local function dissect_radio_message(tvb, pinfo, tree)
  local known = facts(pinfo)
  local version = known.rbc_version or VERSIONS[etcs.prefs.version]
  version = (STEPPED_DOWN[version] or {})[known.train_highest] or version
  local summary, told = dissect_etcs(tvb, tree, "radio", version)
  if told then
    -- Message 159 lists no versions to an RBC that cannot step down, and so says nothing of the train.
    local highest = STEPPED_DOWN[known.rbc_version or VERSIONS[etcs.prefs.version]] and told.train_highest
    learn(pinfo, known.initiator, known.responder, told.rbc_version or known.rbc_version, highest or known.train_highest)
  end
  return summary
end

local function dissect_sai(tvb, tree)
  local layer = Layer.open(PROTOCOLS.sai, tvb, tree)
  if not layer.kind then refuse("SAI type %d is not defined", layer.values.type) end
  layer:take(layer.body)
  if layer:left() == 0 then return "SAI " .. layer.kind end
  return (dissect_etcs(layer:carried(layer:left()), tree, "rbc", DEFAULT_VERSION))
end

local function dissect_safety(tvb, pinfo, tree, application)
  local layer = Layer.open(safety, tvb, tree)
  local values, summary = layer.values, layer.kind
  if not layer.kind then refuse("MTI %d is no type of safety PDU", values.MTI) end
  layer:take(layer.body)
  if layer.kind == "DT" then
    local content = layer:carried(layer:left() - row_size(safety.rows.trailer))
    summary = application == RBC_TO_RBC and guarded(layer.tree, dissect_sai, content, tree)
      or dissect_radio_message(content, pinfo, tree)
  elseif layer.kind == "DI" then
    local texts = REASONS[values.reason] or {general = "unknown reason"}
    summary = "DI " .. (texts[values.sub_reason] or texts.general)
  elseif values.SA then
    local party = PROTOCOLS.ale.names.calling_type[values.ETY] or "unit"
    summary = string.format("%s from %s %d", layer.kind, party, values.SA)
    if layer.kind == "AU1" then learn(pinfo, values.SA) else learn(pinfo, facts(pinfo).initiator, values.SA) end
  end
  if WITH_MAC[values.MTI] then layer:take(safety.rows.trailer) end
  if layer:left() > 0 then refuse("%s is too long", layer.kind) end
  for _, role in ipairs({"initiator", "responder"}) do
    local identity = facts(pinfo)[role]
    if identity then layer.tree:add(safety.fields[role], identity):set_generated() end
  end
  return summary
end
