-- The ETCS language (SUBSET-026 7 and 8, SUBSET-039).

local etcs, etcs_prefix = new_proto("etcs", "ETCS message")
local etcs_fields = {
  text = ProtoField.string(etcs_prefix .. ".text", "Text"),
  data = ProtoField.string(etcs_prefix .. ".data", "DATA"),
  version = ProtoField.string(etcs_prefix .. ".version", "System version of the layout"),
}
-- The first of each that a message has goes into the Info column.
local HIGHLIGHTS = {"NID_ENGINE", "M_MODE", "V_TRAIN", "D_LRBG", "L_ENDSECTION", "NID_EM", "M_VERSION"}

local version_choices, default_choice = {}, nil
for index, version in ipairs(VERSIONS) do
  version_choices[index] = {index, version, index}
  if version == DEFAULT_VERSION then default_choice = index end
  for name, declared in pairs(LANGUAGES[version]) do
    if version ~= DEFAULT_VERSION then setmetatable(declared, {__index = LANGUAGES[DEFAULT_VERSION][name]}) end
  end
  for name, variable in pairs(LANGUAGES[version].variables) do
    local abbreviation = etcs_prefix .. "." .. name:lower()
    if variable and not etcs_fields[name] then
      etcs_fields[name] = variable.signed and ProtoField.int32(abbreviation, name)
        or new_field(abbreviation, {name = name, bits = variable.bits}, variable.top == -1 and variable.codes or nil)
    end
  end
end
etcs.fields = etcs_fields
etcs.prefs.version = Pref.enum("System version", default_choice, "Used until messages 32 and 159 give the version", version_choices)

local function character(code)
  if code < 32 or (code >= 127 and code < 160) then return string.format("\\x%02x", code) end
  return code < 128 and string.char(code) or string.char(0xC0 + math.floor(code / 64), 0x80 + code % 64)
end

local function masked(variable, value)
  local set, weight = {}, 1
  while weight <= value do
    if bit.band(value, weight) ~= 0 then set[#set + 1] = variable.codes[weight] end
    weight = weight * 2
  end
  return value == 0 and "none" or table.concat(set, ", ")
end

-- The value in words or with its unit; nil where the number says it all.
local function meaning(variable, value, q_scale)
  local kind, wide = variable.kind, variable.bits > 32
  local code = variable.codes[wide and tostring(value) or value]
  if code and kind ~= "mask" then return code end
  if (variable.top and value > variable.top) or variable.spare[value] then return "spare" end
  if kind == "mask" then
    return masked(variable, value)
  elseif kind == "digits" then
    local digits = UInt64.new(value):tohex():sub(-math.floor(variable.bits / 4))
    return digits:find("[a-e]") and "spare" or (digits:gsub("f", ""))
  elseif kind == "distance" then
    return METRES_PER_UNIT[q_scale] and string.format("%.10g m", value * METRES_PER_UNIT[q_scale])
  elseif kind == "group" then
    return string.format("country %d, group %d", math.floor(value / 16384), value % 16384)
  elseif kind == "version" then
    return string.format("%d.%d", math.floor(value / 16), value % 16)
  elseif kind == "character" then
    return character(value)
  elseif variable.unit or variable.step then
    return string.format("%.10g", value * (variable.step or 1)) .. (variable.unit and " " .. variable.unit or "")
  end
end

-- Reads one message. Offsets count bits.
local Reader = {}
Reader.__index = Reader

function Reader:peek(name, bits)
  if self.offset + bits > self.size then refuse("%s at bit %d: the data ends here", name, self.offset) end
  return bit_value(self.tvb, self.offset, bits)
end

function Reader:read(name, tree)
  local variable = self.language.variables[name]
  local value = self:peek(name, variable.bits)
  if variable.signed and value >= 2 ^ (variable.bits - 1) then value = value - math.floor(2 ^ variable.bits) end
  if name == "Q_SCALE" then self.q_scale = value end
  local words = meaning(variable, value, self.q_scale)
  local item = tree:add(etcs_fields[name], bit_range(self.tvb, self.offset, variable.bits), value)
  item:set_text(name .. ": " .. tostring(value) .. (words and words ~= "" and " (" .. words .. ")" or ""))
  if words == "spare" then item:add_proto_expert_info(problems.spare, name .. " has a spare value") end
  self.latest[name], self.first[name] = value, self.first[name] or words or tostring(value)
  if name == "M_VERSION" then self.highest = math.max(self.highest, value) end
  self.offset = self.offset + variable.bits
  return value
end

-- A subtree that spans whatever `read` takes.
function Reader:section(tree, title, read)
  local start = math.floor(self.offset / 8)
  local section = tree:add(self.tvb(math.min(start, self.tvb:len() - 1), 1), title)
  read(section)
  section:set_len(math.ceil(self.offset / 8) - start)
end

function Reader:text(tree)
  local count = self:read("L_TEXT", tree)
  if count == 0 then return end
  local start, characters = self.offset, {}
  self:section(tree, "Characters", function(section)
    for index = 1, count do characters[index] = character(self:read("X_TEXT", section)) end
  end)
  tree:add(etcs_fields.text, bit_range(self.tvb, start, count * 8), table.concat(characters))
end

function Reader:rest(tree)
  local start, bits = self.offset, {}
  for index = 1, self.packet_start + self.latest.L_PACKET - start do
    bits[index] = self:peek("DATA", 1)
    self.offset = self.offset + 1
  end
  tree:add(etcs_fields.data, bit_range(self.tvb, start - 1, #bits + 1), table.concat(bits))
end

function Reader:parts(parts, tree)
  for _, part in ipairs(parts) do
    if type(part) == "string" then
      self:read(part, tree)
    elseif part.flag then
      if part.codes[self.latest[part.flag]] then self:parts(part.parts, tree) end
    elseif part.group then
      local function element(index)
        self:section(tree, part.group .. "[" .. index .. "]", function(section) self:parts(part.parts, section) end)
      end
      if part.leading == 1 then element(0) end
      for index = 1, self:read("N_ITER", tree) do element(part.leading + index - 1) end
    elseif part.text then
      self:text(tree)
    else
      self:rest(tree)
    end
  end
end

local UNKNOWN_PACKET = {
  [true] = {title = "unknown", parts = {"NID_PACKET", "L_PACKET", {rest = true}}},
  [false] = {title = "unknown", parts = {"NID_PACKET", "Q_DIR", "L_PACKET", {rest = true}}},
}

function Reader:packet(upward, tree)
  local number = self:peek("NID_PACKET", 8)
  local known = (upward and self.language.up or self.language.down)[number]
  local layout = known or UNKNOWN_PACKET[upward]
  self.packet_start, self.latest.L_PACKET = self.offset, nil
  self:section(tree, string.format("Packet %d: %s", number, layout.title), function(section)
    if not known then section:add_proto_expert_info(problems.unknown, "Not a packet of this system version") end
    self:parts(layout.parts, section)
  end)
  local taken = self.offset - self.packet_start
  if (self.latest.L_PACKET or taken) ~= taken then
    refuse("L_PACKET says %d bits, but packet %d takes %d", self.latest.L_PACKET, number, taken)
  end
  return number
end

function Reader:message(kind, version, tree)
  local number = self:peek("NID_MESSAGE", 8)
  local layout = self.language[kind][number]
  if not layout then
    self:read(kind == "rbc" and "NID_NRBCMESSAGE" or "NID_MESSAGE", tree)
    refuse("system version %s has no message %d", version, number)
  end
  local summary = {string.format("%s %d %s", kind == "rbc" and "RBC message" or "Message", number, layout.title)}
  tree:append_text(string.format(" %d: %s", number, layout.title))
  self:parts(layout.parts, tree)
  local packets = {}
  while self.size - self.offset >= 8 do packets[#packets + 1] = self:packet(layout.upward, tree) end
  if self.latest.L_MESSAGE ~= self.tvb:len() then
    refuse("L_MESSAGE says %d bytes, but the message has %d", self.latest.L_MESSAGE, self.tvb:len())
  end
  if #packets > 0 then summary[1] = summary[1] .. " [" .. table.concat(packets, " ") .. "]" end
  for _, name in ipairs(HIGHLIGHTS) do
    if self.first[name] then summary[#summary + 1] = name .. " " .. self.first[name] end
  end
  if kind == "radio" and number == 32 then self.told = {rbc_version = VERSION_NAMES[self.highest]} end
  if kind == "radio" and number == 159 then self.told = {train_highest = self.highest} end
  return table.concat(summary, ", ")
end

-- `kind` is "radio" or "rbc". Gives the summary, and what a message 32 or 159 tells of its sender's version.
local function dissect_etcs(tvb, tree, kind, version)
  local reader = {tvb = tvb, size = tvb:len() * 8, offset = 0, q_scale = 1, highest = 0, latest = {}, first = {}}
  reader.language = LANGUAGES[version]
  local section = tree:add(etcs, tvb())
  section:add(etcs_fields.version, version):set_generated()
  return guarded(section, Reader.message, setmetatable(reader, Reader), kind, version, section), reader.told
end
