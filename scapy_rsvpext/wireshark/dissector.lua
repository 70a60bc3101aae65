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

-- Hop-by-Hop Options, Routing and Destination Options, which give their length alike (RFC 8200 section 4).
local IPV6_EXTENSIONS = { [0] = true, [43] = true, [60] = true }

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
  local carrier = tostring(layers()):gsub(":rsvpext_info", ""):match(":(ip[v6]*)[.%a]*:rsvp$")
  if not carrier then return nil end
  local headers = { (carrier == "ipv6" and ipv6 or ip)() }
  local header = headers[#headers]
  if not header then return nil end
  local source, at = header.source, header.offset + header.len
  -- Wireshark 4.4 may leave the extension headers out of an IPv6 item's length.
  if carrier == "ipv6" and header.len == 40 then
    local following = source:range(header.offset + 6, 1):uint()
    while IPV6_EXTENSIONS[following] and at + 2 <= source:len() do
      following, at = source:range(at, 1):uint(), at + 8 + 8 * source:range(at + 1, 1):uint()
    end
  end
  if at + 8 > source:len() or source:range(at, 1):bitfield(0, 4) ~= 1 then return nil end
  return source, at, source:range(at + 6, 2):uint()
end

local function rename(pinfo, kind)
  local mark, info = "[" .. kind.title .. "] ", tostring(pinfo.cols.info)
  if kind.renamed and info:sub(1, #mark) ~= mark then
    pinfo.cols.info:set(mark .. info:gsub("^Unknown %(%d+%)%.? ?", ""))
  end
end

function protocol.dissector(_, pinfo, root)
  -- A message that an ICMP error quotes is left out, as it is by rsvpext dissect.
  if icmp() or icmpv6() then return end
  local source, at, size = find_message()
  size = source and math.min(size, source:len() - at) or 0
  if size < 8 then return end
  whole = source:range(at, size)
  data, ids_left = whole:raw(), LIMITS.listed_ids
  rename(pinfo, show_message(root:add(protocol, whole), 0, #data, 1))
end

register_postdissector(protocol)

-- Newer versions copy the Info column into the field _ws.col.info before any post-dissector of
-- ours runs. There we also stand in front of Wireshark's dissector, only to rename in time.
if pcall(Field.new, "_ws.col.info") then
  local front = Proto("rsvpext_info", "RSVP's name in the Info column (rsvpext)")
  local carried = DissectorTable.get("ip.proto")
  local builtin = carried:get_dissector(46)

  function front.dissector(buffer, pinfo, root)
    -- On a faulty message it raises an error, after it has shown the fault in the tree.
    pcall(builtin.call, builtin, buffer, pinfo, root)
    if buffer:len() >= 8 and not pinfo.in_error_pkt then
      data = buffer:raw()
      local number = data:byte(2)
      local objects = #MESSAGES[number] > 1 and read_objects(data, 8, #data) or {}
      rename(pinfo, message_kind(number, objects))
    end
  end

  carried:add(46, front)
end
