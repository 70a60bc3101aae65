-- Structures: from bytes to parts, by the tables. A part is an object, a subobject or a TLV:
-- { kind, at, size, entries }. An entry is { key, at, size } with a `value`, `parts` or `ranges`.
-- A function that finds the bytes malformed returns nil and the reason.

local read_member

local function is_zero(data, at, stop)
  return not data:sub(at + 1, stop):find("[^%z]")
end

local function entry_of(part, key)
  for _, entry in ipairs(part.entries) do
    if entry.key == key then return entry end
  end
end

local function derive(part, key, value, source)
  local entry = { key = key, value = value, at = source.at, size = source.size, derived = true }
  part.entries[#part.entries + 1] = entry
end

local function read_members(family, data, at, stop, depth)
  local parts, length = {}, family.length
  while at < stop do
    local size = family.header
    if stop - at < size then return nil, "too few bytes are left for a header" end
    if length then size = number_at(data, at, length.bit, length.bits) * length.unit + length.skip end
    if size < family.header or size > stop - at or size % family.granule ~= 0 then
      return nil, "one of its parts has the length " .. size
    end
    local part, fault = read_member(family, data, at, size, depth)
    if not part then return nil, fault end
    local after = at + size + -size % family.align
    if after > stop or not is_zero(data, at + size, after) then
      return nil, part.kind.name .. " is not padded with zeros"
    end
    parts[#parts + 1], at = part, after
  end
  return parts
end

-- Adds the entries of a field of variable size, and returns its fault if it has one.
local function read_variable(entries, field, data, at, size, depth)
  local entry, stop = { key = field.key, at = at, size = size, field = field }, at + size
  if field.sort == "items" then
    local first, fault = field.after_padding and at + size % 4 or at, nil
    if not is_zero(data, at, first) then return "a text is not padded with zeros" end
    entry.parts, fault = read_members(FAMILIES[field.family], data, first, stop, depth + 1)
    if fault then return fault end
  elseif field.sort == "list" then
    local element, width = field.element, floor(field.element.bits / 8)
    if size % width ~= 0 then return field.key .. " is not a multiple of " .. width .. " bytes" end
    for place = at, stop - 1, width do
      local value = fixed_value(element, data, place, 0)
      entries[#entries + 1] = { key = field.key, at = place, size = width, field = element, value = value }
    end
    return nil
  elseif field.sort == "padding" and size < 4 and is_zero(data, at, stop) then
    return nil
  else
    entry.value = FROM_BYTES[field.sort](data:sub(at + 1, stop))
    if field.coding then entry.ranges, entry.fault = id_ranges(data, at, stop, field.coding) end
  end
  entries[#entries + 1] = entry
end

local function read_fields(kind, data, start, size, depth)
  local entries, spans, bit = {}, {}, 0
  for _, field in ipairs(kind.fields) do
    local at = start + floor(bit / 8)
    if field.bits then
      local value = fixed_value(field, data, start, bit)
      if field.length then
        if value * field.length.unit + field.length.skip ~= size then
          return nil, field.key .. " does not match its " .. size .. " bytes"
        end
      elseif field.size then
        spans[field.size.of] = value * field.size.unit - field.size.plus
      elseif field.constant then
        if tostring(value) ~= tostring(field.constant) then
          return nil, field.key .. " is not " .. field.constant
        end
      elseif not field.usual or tostring(value) ~= tostring(field.usual) then
        local width = math.ceil((bit % 8 + field.bits) / 8)
        entries[#entries + 1] = { key = field.key, at = at, size = width, field = field, value = value }
      end
      bit = bit + field.bits
    else
      local room = start + size - field.after - at
      local span = spans[field.key]
      spans[field.key] = nil
      if not span then
        span = room
        for _, later in pairs(spans) do span = span - later end
      end
      if span < 0 or span > room then return nil, field.key .. " does not fit" end
      local fault = read_variable(entries, field, data, at, span, depth)
      if fault then return nil, fault end
      bit = bit + 8 * span
    end
  end
  if bit ~= 8 * size then return nil, "bytes follow its last field" end
  return entries
end

local function read_part(kind, data, at, size, depth)
  if size < kind.fixed or (kind.whole_words and size % 4 ~= 0) then
    return nil, "it cannot be " .. size .. " bytes long"
  elseif depth > LIMITS.depth then
    return nil, "it is nested too deeply"
  end
  local entries, fault = read_fields(kind, data, at, size, depth)
  if not entries then return nil, fault end
  local part = { kind = kind, at = at, size = size, entries = entries }
  if kind.counted then
    local count = entry_of(part, kind.counted[1]).value
    if count == 0 or count ~= #entry_of(part, kind.counted[2]).parts then
      return nil, kind.counted[1] .. " is wrong"
    end
  end
  if kind.general then
    local general = read_part(KINDS[kind.general], data, at, size, depth)
    for _, entry in ipairs(general and general.entries or {}) do
      if not entry_of(part, entry.key) then entries[#entries + 1] = entry end
    end
  end
  if kind.is_error then
    local code, value = entry_of(part, "error_code"), entry_of(part, "error_value")
    derive(part, "error_name", ERRORS[code.value][1], code)
    value.meaning = ERRORS[code.value][2][value.value]
  end
  return part
end

local OBJECTS = FAMILIES.RSVPObject

-- An object that no class decodes is named after its class number, if that is known.
local function read_other_object(data, at, size, depth)
  local class = CLASSES[data:byte(at + 3)]
  local kind = KINDS[size >= 8 and class.private or OBJECTS.other]
  local part, fault = read_part(kind, data, at, size, depth)
  if not part then return nil, fault end
  part.class = class.name and class
  if class.treatment then derive(part, "treatment", class.treatment, entry_of(part, "class_num")) end
  return part
end

-- The first class with the header's key whose layout fits.
function read_member(family, data, at, size, depth)
  local key, reason = {}, "its type is unknown"
  for index, place in ipairs(family.keys) do
    key[index] = decimal(number_at(data, at, place[1], place[2]))
  end
  local members = family.members[table.concat(key, "/")]
  if not members and family == OBJECTS then return read_other_object(data, at, size, depth) end
  for _, number in ipairs(members or { family.other }) do
    local part, fault = read_part(KINDS[number], data, at, size, depth)
    if part then return part end
    reason = KINDS[number].name .. ": " .. fault
  end
  return nil, reason
end

-- The objects of a message, a malformed one as bytes; and where they stop.
local function read_objects(data, at, stop)
  local objects = {}
  while at + 4 <= stop do
    local size = number_at(data, at, 0, 16)
    if size < 4 or size % 4 ~= 0 or at + size > stop then break end
    local part, fault = read_member(OBJECTS, data, at, size, 0)
    part = part or read_other_object(data, at, size, 0)
    part.fault = fault
    objects[#objects + 1], at = part, at + size
  end
  return objects, at
end
