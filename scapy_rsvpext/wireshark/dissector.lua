-- The dissector: from parts to Wireshark's tree. Wireshark has no table of RSVP's messages or
-- objects to join, so this runs after its own dissector, on the bytes that that one found.

if set_plugin_info then
  set_plugin_info({ version = VERSION, description = "RSVP and its extensions" })
end

local protocol = Proto("rsvpext", "RSVP and its extensions (rsvpext)")
local malformed = ProtoExpert.new(
  "rsvpext.malformed", "Malformed RSVP", expert.group.MALFORMED, expert.severity.ERROR)
local unlisted = ProtoExpert.new(
  "rsvpext.unlisted_ids", "Too many IDs to filter on one by one; the ranges are complete",
  expert.group.UNDECODED, expert.severity.NOTE)
local fields = {}
for name, type_name in pairs(FILTERS) do
  fields[name] = ProtoField.new(name:match("[^.]*$"), "rsvpext." .. name, ftypes[type_name])
end
protocol.fields, protocol.experts = fields, { malformed, unlisted }

local rsvp, icmp, icmpv6 = Field.new("rsvp"), Field.new("icmp"), Field.new("icmpv6")
local ip, ipv6, layers = Field.new("ip"), Field.new("ipv6"), Field.new("frame.protocols")

-- Of the frame in hand: the message as a string and as a range, and the IDs still to be listed.
local data, whole, ids_left

local function bytes_of(place)
  return place.size > 0 and whole:range(place.at, place.size) or whole:range(0, 0)
end

local function as_text(value)
  if type(value) ~= "number" then return tostring(value) end
  return value % 1 == 0 and decimal(value) or format("%.9g", value)
end

-- What is nested too deeply to have a filter name is still shown.
local function add(tree, name, place, value)
  local type_name, range = FILTERS[name], bytes_of(place)
  if not type_name then
    return tree:add(range, name:match("[^.]*$") .. ": " .. as_text(value))
  elseif type_name == "STRING" then
    return tree:add(fields[name], range, as_text(value))
  elseif type_name == "UINT64" and type(value) == "number" then
    return tree:add(fields[name], range, UInt64.new(value))
  elseif type_name == "NONE" or type_name == "BYTES" or type_name:find("^IP") then
    return tree:add(fields[name], range)
  end
  return tree:add(fields[name], range, value)
end

local function show_ids(tree, name, entry)
  local count, texts = 0, {}
  for index, range in ipairs(entry.ranges) do
    count = count + range[2] - range[1] + 1
    texts[index] = decimal(range[1]) .. (range[2] > range[1] and "-" .. decimal(range[2]) or "")
  end
  local total = add(tree, name .. ".count", entry, count):set_generated()
  local shown = table.concat(texts, ",", 1, math.min(#texts, 8)) .. (#texts > 8 and ",..." or "")
  tree:append_text(format(": %s ID%s %s", decimal(count), count == 1 and "" or "s", shown))
  for _, range in ipairs(texts) do add(total, name .. ".ranges", entry, range):set_generated() end
  if count > ids_left then
    total:add_proto_expert_info(unlisted)
  else
    ids_left = ids_left - count
    for _, range in ipairs(entry.ranges) do
      for id = range[1], range[2] do add(total, name .. ".ids", entry, id):set_hidden() end
    end
  end
  if entry.fault then tree:add_proto_expert_info(malformed, entry.fault) end
end

local function show_part(parent, name, part)
  local title, form = (part.class or part.kind).name, part.kind.form
  local tree = add(parent, name, part, title):set_text(form and title .. " (" .. form .. ")" or title)
  add(tree, name .. ".name", part, title):set_hidden()
  if form then add(tree, name .. ".form", part, form):set_hidden() end
  for _, entry in ipairs(part.entries) do
    local inner = name .. "." .. entry.key
    for _, member in ipairs(entry.parts or {}) do show_part(tree, inner, member) end
    if entry.value then
      local item = add(tree, inner, entry, entry.value)
      local words = entry.meaning or (entry.field and meaning(entry.field, entry.value))
      if words then item:append_text(" (" .. words .. ")") end
      if entry.derived then item:set_generated() end
      -- A name that holds both kinds of address is text, so each kind has one of its own too.
      local typed = entry.field and inner .. "." .. entry.field.sort
      if FILTERS[inner] == "STRING" and FILTERS[typed] then add(tree, typed, entry):set_hidden() end
    end
    if entry.ranges then show_ids(tree, name, entry) end
  end
  if part.fault then tree:add_proto_expert_info(malformed, part.fault) end
end

local function checksum(at, stop, is_complete)
  if not is_complete or number_at(data, at + 2, 0, 16) == 0 then return "none" end
  local sum = 0
  for index = at + 1, stop, 2 do
    sum = sum + data:byte(index) * 256 + (index < stop and data:byte(index + 1) or 0)
  end
  return sum % 0xFFFF == 0 and "ok" or "bad"
end

-- Where two messages share a type number, the body decides.
local function message_kind(number, objects)
  local present = {}
  for _, object in ipairs(objects) do present[data:byte(object.at + 3)] = true end
  for _, kind in ipairs(MESSAGES[number]) do
    if not kind.marker or present[kind.marker] then return kind end
  end
end

local function show_message(tree, at, size, depth)
  local number, length = data:byte(at + 2), number_at(data, at + 6, 0, 16)
  local stop, objects, reached = at + size, {}, at + 8
  if not message_kind(number, {}).bundle then objects, reached = read_objects(data, at + 8, stop) end
  local kind = message_kind(number, objects)
  local function header(name, offset, width, value)
    return add(tree, name, { at = at + offset, size = width }, value)
  end
  tree:append_text(": " .. kind.title)
  header("message", 1, 1, kind.title):set_generated()
  header("version", 0, 1, number_at(data, at, 0, 4))
  header("flags", 0, 1, number_at(data, at, 4, 4))
  header("type", 1, 1, number)
  header("checksum", 2, 2, checksum(at, stop, length <= size))
  header("send_ttl", 4, 1, data:byte(at + 5))
  header("size", 6, 2, size)
  for _, object in ipairs(objects) do show_part(tree, (object.class or object.kind).word, object) end
  while kind.bundle and depth <= LIMITS.bundle_depth and reached + 8 <= stop do
    local inner = { at = reached, size = math.min(number_at(data, reached + 6, 0, 16), stop - reached) }
    if inner.size < 8 then break end
    local branch = tree:add(bytes_of(inner), "Sub-message")
    local title = show_message(branch, inner.at, inner.size, depth + 1).title
    if depth == 1 then add(branch, "messages", inner, title):set_hidden() end
    reached = reached + inner.size
  end
  if reached < stop and length <= size then
    tree:add_proto_expert_info(malformed, "nothing can be read from byte " .. reached - at .. " on")
  end
  return kind
end

-- The source, offset and size of the message. Wireshark's dissector may give up on a faulty or cut
-- one before it adds any item; that one lies behind the innermost IP header.
local function find_message()
  local found = rsvp()
  if found then return found.source, found.offset, found.len end
  local carrier = tostring(layers()):match(":(ip[v6]*)[.%a]*:rsvp$")
  if not carrier then return nil end
  local headers = { (carrier == "ipv6" and ipv6 or ip)() }
  local header = headers[#headers]
  if not header then return nil end
  local source, at = header.source, header.offset + header.len
  if at + 8 > source:len() or source:range(at, 1):bitfield(0, 4) ~= 1 then return nil end
  return source, at, source:range(at + 6, 2):uint()
end

function protocol.dissector(_, pinfo, root)
  -- A message that an ICMP error quotes is left out, as it is by rsvpext dissect.
  if icmp() or icmpv6() then return end
  local source, at, size = find_message()
  size = source and math.min(size, source:len() - at) or 0
  if size < 8 then return end
  whole = source:range(at, size)
  data, ids_left = whole:raw(), LIMITS.listed_ids
  local kind = show_message(root:add(protocol, whole), 0, #data, 1)
  if kind.renamed then
    local rest = tostring(pinfo.cols.info):gsub("^Unknown %(%d+%)%.? ?", "")
    pinfo.cols.info:set("[" .. kind.title .. "] " .. rest)
  end
end

register_postdissector(protocol)
