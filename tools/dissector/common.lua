-- What every layer needs: its protocol, its rows of cells, and a way to give up on bad bytes.

local is_first_copy, plugin = pcall(Proto, "railemu", "railemu dissectors")
if not is_first_copy then return end -- installed, and named with -X as well
local problems = {
  malformed = ProtoExpert.new("railemu.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR),
  check = ProtoExpert.new("railemu.bad_check", "Bad check sum", expert.group.CHECKSUM, expert.severity.WARN),
  spare = ProtoExpert.new("railemu.spare", "Spare value", expert.group.PROTOCOL, expert.severity.WARN),
  unknown = ProtoExpert.new("railemu.unknown", "Unknown packet", expert.group.UNDECODED, expert.severity.WARN),
  cut = ProtoExpert.new("railemu.cut", "Not all in the capture", expert.group.REASSEMBLE, expert.severity.NOTE),
  order = ProtoExpert.new("railemu.order", "Out of sequence", expert.group.SEQUENCE, expert.severity.NOTE),
}
plugin.experts = problems

-- Functions that forget a capture's state.
local resets = {}
function plugin.init()
  for _, reset in ipairs(resets) do reset() end
end

-- Where Wireshark or another plug-in already has the name, ours steps aside to railemu_NAME.
local function new_proto(name, title)
  local free, proto = pcall(Proto, name, title)
  if free then return proto, name end
  return Proto("railemu_" .. name, title .. " (railemu)"), "railemu_" .. name
end

local function new_field(abbreviation, cell, names)
  if cell.form == "bytes" then return ProtoField.bytes(abbreviation, cell.name) end
  if cell.bits > 32 then return ProtoField.uint64(abbreviation, cell.name) end
  return ProtoField.uint32(abbreviation, cell.name, base.DEC, names)
end

for name, protocol in pairs(PROTOCOLS) do
  protocol.proto, protocol.prefix = new_proto(name, protocol.title)
  protocol.fields = {}
  for _, cell in ipairs(protocol.cells) do
    protocol.fields[cell.name] = new_field(protocol.prefix .. "." .. cell.name:lower(), cell, protocol.names[cell.name])
  end
end

local function refuse(problem, ...)
  error({problem = string.format(problem, ...)})
end

-- The summary that `read` returns, or the problem for which it refused.
local function guarded(tree, read, ...)
  local fine, result = pcall(read, ...)
  if fine then return result end
  if type(result) ~= "table" then error(result, 0) end
  tree:add_proto_expert_info(problems.malformed, result.problem)
  return "[Malformed: " .. result.problem .. "]"
end

local function row_size(row)
  local bits = 0
  for _, cell in ipairs(row) do bits = bits + cell.bits end
  return math.floor(bits / 8)
end

local function bit_range(tvb, offset, bits)
  local first = math.floor(offset / 8)
  return tvb(first, math.ceil((offset + bits) / 8) - first)
end

local function bit_value(tvb, offset, bits)
  return bit_range(tvb, offset, bits):bitfield(offset % 8, bits)
end

local function new_tvb(octets, title)
  return ByteArray.new(octets, true):tvb(title)
end

-- One layer of one frame. `values` holds the cells read so far.
local Layer = {}
Layer.__index = Layer

function Layer.bare(protocol, tvb, tree)
  local section = tree:add(protocol.proto, tvb())
  return setmetatable({protocol = protocol, tvb = tvb, tree = section, offset = 0, values = {}}, Layer)
end

-- With its header read, and the kind and body that the header selects.
function Layer.open(protocol, tvb, tree)
  local layer = Layer.bare(protocol, tvb, tree)
  layer:take(protocol.header)
  layer.kind = layer:name_of(protocol.selector)
  layer.body = protocol.bodies[layer.values[protocol.selector]] or {}
  if layer.kind then layer.tree:append_text(", " .. layer.kind) end
  return layer
end

function Layer:name_of(cell_name)
  return (self.protocol.names[cell_name] or {})[self.values[cell_name]]
end

function Layer:left()
  return self.tvb:len() - self.offset
end

function Layer:take(row)
  if row_size(row) > self:left() then refuse("%s is cut short", self.protocol.title) end
  local at = self.offset * 8
  for _, cell in ipairs(row) do
    local field, range = self.protocol.fields[cell.name], bit_range(self.tvb, at, cell.bits)
    if cell.form == "bytes" then
      self.tree:add(field, range)
    else
      self.values[cell.name] = cell.form == "little" and range:le_uint() or bit_value(self.tvb, at, cell.bits)
      self.tree:add(field, range, self.values[cell.name])
    end
    at = at + cell.bits
  end
  self.offset = self.offset + row_size(row)
end

-- The next bytes, for another layer.
function Layer:carried(count)
  if count < 1 or count > self:left() then refuse("%s has a wrong length", self.protocol.title) end
  self.offset = self.offset + count
  return self.tvb(self.offset - count, count):tvb()
end

function Layer:opaque(count, cell_name)
  if count > 0 then self:take({{name = cell_name or "data", bits = count * 8, form = "bytes"}}) end
end

local function describe(pinfo, protocol, summaries)
  pinfo.cols.protocol:set(protocol)
  -- TCP may call again for the same frame.
  pinfo.cols.info:set(table.concat(summaries, "; ") .. " ")
  pinfo.cols.info:fence()
end

-- Names for one direction of a flow, and for the other.
local function flow_keys(pinfo)
  local source = tostring(pinfo.net_src) .. " " .. pinfo.src_port
  local destination = tostring(pinfo.net_dst) .. " " .. pinfo.dst_port
  return pinfo.port_type .. source .. ">" .. destination, pinfo.port_type .. destination .. ">" .. source
end

-- CRC-CCITT from FFFF, neither reflected nor complemented.
local function crc_ccitt(octets)
  local crc = 0xFFFF
  for index = 1, #octets do
    crc = bit.bxor(crc, octets:byte(index) * 256)
    for _ = 1, 8 do crc = crc >= 0x8000 and bit.bxor((crc - 0x8000) * 2, 0x1021) or crc * 2 end
  end
  return crc
end

-- A reflected CRC from all ones, not complemented. The result is unsigned in every version of `bit`.
local function crc_reflected(octets, polynomial, ones)
  local crc = ones
  for index = 1, #octets do
    crc = bit.bxor(crc, octets:byte(index))
    for _ = 1, 8 do crc = bit.bxor(bit.rshift(crc, 1), bit.band(crc, 1) == 1 and polynomial or 0) end
  end
  return crc % (ones + 1)
end
