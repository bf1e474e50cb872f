-- Our traffic is known by its check sums and sizes, on any port.

for _, protocol in pairs(PROTOCOLS) do protocol.proto.fields = protocol.fields end

ale.proto:register_heuristic("tcp", try_ale)
hdlc.proto:register_heuristic("udp", try_circuit)
rcdps.proto:register_heuristic("udp", try_rcdps)
trdp.proto:register_heuristic("udp", try_trdp)
DissectorTable.get("tcp.port"):add(ALE_PORT, ale.proto)
-- Inside TLS, once Wireshark has the key log. The TCP connection must stay with the dissector of TLS.
DissectorTable.get("tls.port"):add(FRMCS_PORT, ale.proto)
ale.proto:register_heuristic("tls", function(tvb, pinfo, tree)
  return begins_ale(tvb) and dissect_ale(tvb, pinfo, tree) > 0
end)

-- Some simulators send bare messages, one a datagram: Decode As ETCS.
function etcs.dissector(tvb, pinfo, tree)
  if tvb:len() > 0 then describe(pinfo, "ETCS", {dissect_radio_message(tvb, pinfo, tree)}) end
  return tvb:len()
end
DissectorTable.get("udp.port"):add_for_decode_as(etcs)

-- A port's own dissector comes before any heuristic, and a few of the ports that a system hands out at
-- random have one. There we look first, and pass on what is not ours.
local FIRST_RANDOM_PORT, PORT_TYPE_TCP = 32768, 2
local displaced = {tcp = {}, udp = {}}
for transport, owners in pairs(displaced) do
  local ports = DissectorTable.get(transport .. ".port")
  for port = FIRST_RANDOM_PORT, 65535 do owners[port] = ports:get_dissector(port) end
end

function plugin.dissector(tvb, pinfo, tree)
  local is_tcp = pinfo.port_type == PORT_TYPE_TCP
  for _, try in ipairs(is_tcp and {try_ale} or {try_trdp, try_rcdps, try_circuit}) do
    if try(tvb, pinfo, tree) then return tvb:len() end
  end
  local owner = displaced[is_tcp and "tcp" or "udp"][pinfo.match_uint]
  if not owner then return 0 end
  -- Each call from one dissector to another uses up one level of TCP's offer to reassemble.
  if pinfo.can_desegment > 0 then pinfo.can_desegment = pinfo.can_desegment + 1 end
  return owner:call(tvb, pinfo, tree)
end

local looking_first = false
plugin.prefs.look_first = Pref.bool("Look first on high ports", true, "Also on those that another protocol claims")

local function apply_preferences()
  if looking_first == plugin.prefs.look_first then return end
  looking_first = plugin.prefs.look_first
  for transport, owners in pairs(displaced) do
    for port, owner in pairs(owners) do
      DissectorTable.get(transport .. ".port"):add(port, looking_first and plugin or owner)
    end
  end
end
plugin.prefs_changed = apply_preferences
apply_preferences()
