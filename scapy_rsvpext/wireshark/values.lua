-- Values: from the bytes of one field to a number or a text.
--
-- Offsets count from 0. Only arithmetic is used, since the bit operators differ between the
-- versions of Lua that Wireshark is built with.

local floor, format = math.floor, string.format

-- The unsigned number in at most 32 bits, `bit` bits after the byte `at`.
local function number_at(data, at, bit, bits)
  local first, last, value = at + floor(bit / 8), at + floor((bit + bits - 1) / 8), 0
  for index = first, last do
    value = value * 256 + data:byte(index + 1)
  end
  return floor(floor(value / 2 ^ (-(bit + bits) % 8)) % 2 ^ bits)
end

local function decimal(number)
  return format("%.0f", number)
end

local function hex(bytes, separator)
  local digits = bytes:gsub(".", function(byte) return format("%02x", byte:byte()) .. separator end)
  return digits:sub(1, #digits - #separator)
end

local function dotted(bytes)
  return format("%d.%d.%d.%d", bytes:byte(1, 4))
end

-- RFC 5952.
local function ipv6_text(bytes)
  if bytes:sub(1, 12) == string.rep("\0", 10) .. "\255\255" then
    return "::ffff:" .. dotted(bytes:sub(13))
  end
  local groups, best, longest, run = {}, nil, 1, 0
  for index = 1, 8 do
    groups[index] = format("%x", number_at(bytes, 2 * index - 2, 0, 16))
    run = groups[index] == "0" and run + 1 or 0
    if run > longest then best, longest = index, run end
  end
  if not best then return table.concat(groups, ":") end
  if best == 6 and longest == 6 then return "::" .. dotted(bytes:sub(13)) end
  return table.concat(groups, ":", 1, best - longest) .. "::" .. table.concat(groups, ":", best + 1, 8)
end

-- RFC 4364, section 4.2.
local function distinguisher(bytes)
  local kind, wide = number_at(bytes, 0, 0, 16), number_at(bytes, 2, 0, 32)
  local last = number_at(bytes, 6, 0, 16)
  if kind == 0 then
    return number_at(bytes, 2, 0, 16) .. ":" .. decimal(number_at(bytes, 4, 0, 32))
  elseif kind == 1 then
    return dotted(bytes:sub(3)) .. ":" .. last
  end
  return kind == 2 and wide > 0xFFFF and decimal(wide) .. ":" .. last or "0x" .. hex(bytes, "")
end

local CHARACTERS = {
  "^[ -~]+", "^[\194-\223][\128-\191]", "^\224[\160-\191][\128-\191]", "^\237[\128-\159][\128-\191]",
  "^[\225-\236\238\239][\128-\191][\128-\191]", "^\240[\144-\191][\128-\191][\128-\191]",
  "^[\241-\243][\128-\191][\128-\191][\128-\191]", "^\244[\128-\143][\128-\191][\128-\191]",
}

-- Without its padding. A control character, or a byte that is not UTF-8, is written as \xff.
local function text(bytes)
  local last = #bytes
  while bytes:byte(last) == 0 do last = last - 1 end
  bytes = bytes:sub(1, last):gsub("\\(x[0-9a-f][0-9a-f])", "\\x5c%1")
  local pieces, at = {}, 1
  while at <= #bytes do
    local piece
    for _, pattern in ipairs(CHARACTERS) do piece = piece or bytes:match(pattern, at) end
    pieces[#pieces + 1] = piece or format("\\x%02x", bytes:byte(at))
    at = at + (piece and #piece or 1)
  end
  return table.concat(pieces)
end

local function float(bytes)
  return (Struct.unpack(">f", bytes))
end

local function double(bytes)
  return (Struct.unpack(">d", bytes))
end

local function plain_hex(bytes)
  return hex(bytes, "")
end

local FROM_BYTES = {
  ipv4 = dotted, ipv6 = ipv6_text, distinguisher = distinguisher, text = text, float = float,
  double = double,
  mac = function(bytes) return hex(bytes, ":") end, octets = plain_hex, padding = plain_hex,
}

local function fixed_value(field, data, at, bit)
  local bits = field.bits
  if field.sort == "wide" then
    return UInt64.new(number_at(data, at, bit + bits - 32, 32), number_at(data, at, bit, bits - 32))
  elseif FROM_BYTES[field.sort] then
    local first = at + floor(bit / 8)
    return FROM_BYTES[field.sort](data:sub(first + 1, first + floor(bits / 8)))
  end
  local value = number_at(data, at, bit, bits)
  return field.sort == "signed" and value >= 2 ^ (bits - 1) and floor(value - 2 ^ bits) or value
end

-- What a number stands for, if anything.
local function meaning(field, value)
  if type(value) ~= "number" then
    return nil
  elseif field.flags then
    local names = {}
    for bit = 0, field.bits - 1 do
      if floor(value / 2 ^ bit) % 2 == 1 then names[#names + 1] = field.flags[bit] end
    end
    return names[1] and table.concat(names, ", ")
  elseif field.per_second and value < 0xFFFFFFFF then
    return format("%g s", value / field.per_second)
  elseif field.is_rate and value > 0 and value < math.huge then
    return format("%g Mbps", value * 8 / 1e6)
  end
  return field.names and field.names[value]
end

-- The spans of IDs that one descriptor names, the current ID after it, and its size in words; or
-- nil and the fault (draft-tommasi-rsvp-enhan-scalab-00, section 5.1).
local function descriptor(data, at, stop, current)
  local code, value, spans = data:byte(at + 1), number_at(data, at, 8, 24), {}
  local step_bits, words = DESCRIPTORS.step_bits[code], 1
  if code == DESCRIPTORS.range then
    spans[1] = value > 0 and { current + 1, current + value } or nil
    current = current + value
  elseif step_bits then
    for bit = 8, 31, step_bits do
      local step = number_at(data, at, bit, step_bits)
      current = current + step
      if step > 0 then spans[#spans + 1] = { current, current } end
    end
  elseif code ~= DESCRIPTORS.bitmap then
    return nil, "has the unknown code " .. code
  elseif value == 0 or at + 4 + 4 * value > stop then
    return nil, "is a BITMAP of 0 words, or one that runs past the list's end"
  else
    for bit = 0, 32 * value - 1 do
      current = current + 1
      if number_at(data, at + 4, bit, 1) == 1 then spans[#spans + 1] = { current, current } end
    end
    words = 1 + value
  end
  if spans[1] and spans[#spans][2] > LIMITS.id then return nil, "reaches past the largest ID" end
  return spans, current, words
end

-- The IDs of a list as ascending ranges, as far as its fault; and that fault.
local function id_ranges(data, start, stop, coding)
  local spans, at, current, fault = {}, start, 0, nil
  while at + 4 <= stop and not fault do
    local word = number_at(data, at, 0, 32)
    if word <= LIMITS.id or coding == "words" then
      spans[#spans + 1], current, at = { word, word }, word, at + 4
    elseif coding == "plain" or at == start then
      fault = "is not EXPLICIT, as it must be"
    else
      local named, after, words = descriptor(data, at, stop, current)
      for _, span in ipairs(named or {}) do spans[#spans + 1] = span end
      if named then current, at = after, at + 4 * words else fault = after end
    end
  end
  table.sort(spans, function(one, other) return one[1] < other[1] end)
  local ranges = {}
  for _, span in ipairs(spans) do
    local last = ranges[#ranges]
    if last and span[1] <= last[2] + 1 then
      last[2] = math.max(last[2], span[2])
    else
      ranges[#ranges + 1] = span
    end
  end
  return ranges, fault and format("word %d %s", floor((at - start) / 4) + 1, fault)
end
