-- A Wireshark dissector for mrmc's frames. docs/protocol.md defines them.
--
--     wireshark -X lua_script:mrmc.lua auto.pcap

local mrmc = Proto("mrmc", "mrmc broadcast")

local ETHER_TYPE = 0x88b5
local MAGIC_AND_VERSION = "mr\2"
local DATA, FULL_PROBE, SHORT_PROBE, REQUEST, MESSAGE, CONTROL, POLL = 0, 1, 2, 4, 7, 8, 9
local KINDS = {
    [0] = "data", "full probe", "short probe", "confirmation", "request", "announcement", "pause notice",
    "message", "control", "poll",
}
local BY_NAME = 128
local PADDING, PAYLOAD, AWAITED, AGE, LATE, DUE, OPENING, HEADER = 0, 1, 3, 4, 5, 6, 7, 8

local fields = {
    version = ProtoField.uint8("mrmc.version", "Version"),
    type = ProtoField.uint8("mrmc.type", "Type", base.DEC, KINDS),
    length = ProtoField.uint16("mrmc.length", "Length"),
    kind = ProtoField.string("mrmc.kind", "Kind"),
    channel = ProtoField.int32("mrmc.channel", "Channel"),
    sender = ProtoField.string("mrmc.sender", "Sender"),
    source = ProtoField.string("mrmc.source", "Source"),
    sequence = ProtoField.uint64("mrmc.sequence", "Sequence number"),
    plan = ProtoField.uint32("mrmc.plan", "Version of the plan"),
    slot = ProtoField.uint32("mrmc.slot", "Slot"),
    slots_per_cycle = ProtoField.uint32("mrmc.slots_per_cycle", "Slots in a cycle"),
    slot_ns = ProtoField.uint64("mrmc.slot_ns", "Length of a slot (ns)"),
    payload = ProtoField.bytes("mrmc.payload", "Payload"),
    header = ProtoField.bytes("mrmc.header", "Protocol's header"),
    awaited = ProtoField.string("mrmc.awaited", "Node awaited or answered"),
    age_ns = ProtoField.uint64("mrmc.age_ns", "Age (ns)"),
    hops = ProtoField.uint32("mrmc.hops", "Hops"),
    late_ms = ProtoField.uint32("mrmc.late_ms", "Time since the broadcast began (ms)"),
    due_ms = ProtoField.uint32("mrmc.due_ms", "Next broadcast due after (ms)"),
    earlier = ProtoField.uint32("mrmc.earlier", "Broadcasts before this one"),
    first_ms = ProtoField.uint32("mrmc.first_ms", "Time since the first broadcast (ms)"),
    missing = ProtoField.uint64("mrmc.missing", "Broadcasts missing", base.HEX),
    helper = ProtoField.string("mrmc.helper", "Helper"),
    extension = ProtoField.uint8("mrmc.extension", "Unknown extension"),
    message = ProtoField.string("mrmc.message", "Message"),
    to = ProtoField.string("mrmc.to", "Meant for"),
    epoch = ProtoField.int32("mrmc.epoch", "Survey"),
    turn_s = ProtoField.double("mrmc.turn_s", "Length of a turn (s)"),
    rounds = ProtoField.int32("mrmc.rounds", "Rounds"),
    is_pulse = ProtoField.bool("mrmc.is_pulse", "Only a pulse"),
    rate_mbps = ProtoField.double("mrmc.rate_mbps", "Rate to take (Mb/s)"),
    probe_rate_mbps = ProtoField.double("mrmc.probe_rate_mbps", "Rate to try (Mb/s)"),
    route_cost = ProtoField.int32("mrmc.route_cost", "Cost of the route to the controller"),
    parent = ProtoField.string("mrmc.parent", "Parent"),
    round = ProtoField.int32("mrmc.round", "Round"),
    serial = ProtoField.int32("mrmc.serial", "Parcel"),
    origin = ProtoField.string("mrmc.origin", "Piece of"),
    data = ProtoField.bytes("mrmc.data", "Data"),
    checksum = ProtoField.int32("mrmc.checksum", "Checksum of the order"),
    turn = ProtoField.int32("mrmc.turn", "Turns that have passed"),
    place = ProtoField.int32("mrmc.place", "Place"),
    parts = ProtoField.int32("mrmc.parts", "Parts"),
    number = ProtoField.int32("mrmc.number", "Number of the call"),
    agent = ProtoField.string("mrmc.agent", "Agent"),
}
mrmc.fields = fields

-- Takes fields from the front of a range of bytes. Each method returns a value and its bytes.
local Reader = {}
Reader.__index = Reader

function Reader.new(range)
    return setmetatable({ range = range, place = 0 }, Reader)
end

function Reader:is_at_end()
    return self.place >= self.range:len()
end

function Reader:since(start)
    return self.range(start, self.place - start)
end

function Reader:take(count)
    self.place = self.place + count
    return self:since(self.place - count)
end

function Reader:fixed(count)
    local bytes = self:take(count)
    return bytes:uint(), bytes
end

function Reader:long_number()
    local start, value, shift = self.place, UInt64(0), 0
    repeat
        local byte = self:fixed(1)
        value = value + UInt64(byte % 128):lshift(shift)
        shift = shift + 7
    until byte < 128
    return value, self:since(start)
end

function Reader:number()
    local value, bytes = self:long_number()
    return value:tonumber(), bytes
end

function Reader:channel()
    local value, bytes = self:number()
    return value < 2 ^ 31 and value or math.floor(value - 2 ^ 32), bytes
end

function Reader:name()
    local start = self.place
    local length = self:fixed(1)
    return length > 0 and self:take(length):string(ENC_UTF_8) or "", self:since(start)
end

function Reader:millionths()
    local value, bytes = self:number()
    return value / 1e6, bytes
end

function Reader:node()
    if self.is_by_name then
        return self:name()
    end
    local value, bytes = self:number()
    return string.format("%d", value), bytes
end

local function show(tree, field, value, bytes)
    tree:add(fields[field], bytes, value)
    return value
end

local function show_extension(tree, type, value)
    local reader = Reader.new(value)
    if type == PAYLOAD then
        tree:add(fields.payload, value)
    elseif type == HEADER then
        tree:add(fields.header, value)
    elseif type == AWAITED then
        while not reader:is_at_end() do
            show(tree, "awaited", reader:name())
        end
    elseif type == AGE then
        tree:add(fields.age_ns, reader:take(6))
        show(tree, "hops", reader:number())
    elseif type == LATE then
        show(tree, "late_ms", reader:number())
    elseif type == DUE then
        show(tree, "due_ms", reader:number())
    elseif type == OPENING then
        show(tree, "earlier", reader:number())
        show(tree, "first_ms", reader:number())
    else
        show(tree, "extension", type, value)
    end
end

-- Each of these returns a function that shows one part of a message, as control/layout.py packs it.

local function plain(read)
    return function(field)
        return function(reader, tree)
            local value, bytes = read(reader)
            if field then
                show(tree, field, value, bytes)
            end
        end
    end
end

local integer, real, node = plain(Reader.channel), plain(Reader.millionths), plain(Reader.node)
local flag = plain(function(reader)
    return true, reader.range(reader.place - 1, 1)
end)

local function data(reader, tree)
    local length = reader:number()
    if length > 0 then
        tree:add(fields.data, reader:take(length))
    end
end

local function list_of(item)
    return function(reader, tree)
        for _ = 1, reader:number() do
            item(reader, tree)
        end
    end
end

local function record(required, optional)
    return function(reader, tree)
        local given = optional and reader:number()
        for _, part in ipairs(required) do
            part(reader, tree)
        end
        for place, part in ipairs(optional or {}) do
            if math.floor(given / 2 ^ (place - 1)) % 2 == 1 then
                part(reader, tree)
            end
        end
    end
end

local function one_of(kinds)
    return function(reader, tree)
        local place, bytes = reader:fixed(1)
        local kind = kinds[place % BY_NAME + 1]
        reader.is_by_name = reader.is_by_name or place >= BY_NAME
        reader.message = show(tree, "message", kind[1], bytes)
        kind[2](reader, tree)
    end
end

-- The records of control/messages.py. A part without a field is passed over.
local survey = record(
    { integer("epoch"), real("turn_s") },
    {
        integer("rounds"), flag(), flag(), integer(), flag("is_pulse"),
        real("rate_mbps"), real("probe_rate_mbps"),
    }
)
local piece = record({ node("origin"), integer(), data }, { integer("place"), flag(), flag() })
local parcel = { "parcel", record({ integer("serial"), list_of(piece) }, { node("to"), flag() }) }
local receipt = { "receipt", list_of(record({ node("to"), integer("serial") })) }
local show_control = one_of({
    { "hello", record({ survey, integer("route_cost") }, { node("parent"), integer("round") }) },
    parcel,
    receipt,
    {
        "order part",
        record({ integer("checksum"), data }, { integer("turn"), integer("place"), integer("parts") }),
    },
    { "pull", record({ node("to"), node("source"), integer("plan") }) },
    { "call", record({ integer("number") }, {}) },
    { "answer", node("to") },
})
local roll_call = { "roll call", record({ integer("number") }, { list_of(node("to")) }) }
local show_poll = record({ one_of({ parcel, receipt, roll_call }) }, { node("agent") })

-- Returns the frame's type and sender, and what it is about if that can be told.
local function show_frame(bytes, tree)
    local reader = Reader.new(bytes(0, bytes(4, 2):uint()))
    reader:take(3)
    local type = reader:fixed(1)
    show(tree, "length", reader:fixed(2))
    show(tree, "channel", reader:channel())
    local sender = show(tree, "sender", reader:name())
    if type == MESSAGE and not reader:is_at_end() then
        tree:add(fields.payload, reader.range(reader.place))
    end
    if type == CONTROL or type == POLL then
        local show_message = type == POLL and show_poll or show_control
        reader.is_by_name = type == POLL
        show_message(reader, tree)
        return type, sender, reader.message
    end
    if type == FULL_PROBE or type == SHORT_PROBE or type >= MESSAGE then
        return type, sender
    end
    local source = show(tree, "source", reader:name())
    local sequence = show(tree, "sequence", reader:long_number())
    show(tree, "plan", reader:number())
    if type == DATA then
        show(tree, "slot", reader:number())
        show(tree, "slots_per_cycle", reader:number())
        show(tree, "slot_ns", reader:long_number())
    elseif type >= REQUEST then
        show(tree, "late_ms", reader:number())
    end
    if type == REQUEST then
        show(tree, "missing", reader:long_number())
        show(tree, "helper", reader:name())
    end
    while not reader:is_at_end() do
        local extension = reader:fixed(1)
        if extension == PADDING then
            break
        end
        local length = reader:number()
        if length > 0 then
            show_extension(tree, extension, reader:take(length))
        end
    end
    return type, sender, "broadcast " .. tostring(sequence) .. " of " .. source
end

function mrmc.dissector(bytes, packet, root)
    if bytes:len() <= 6 or bytes:raw(0, 3) ~= MAGIC_AND_VERSION then
        return 0
    end
    packet.cols.protocol = "mrmc"
    local tree = root:add(mrmc, bytes())
    tree:add(fields.version, bytes(2, 1))
    local is_valid, type, sender, subject = pcall(show_frame, bytes, tree)
    if not is_valid then
        tree:add_expert_info(PI_MALFORMED, PI_ERROR, "The frame is cut short, or makes no sense")
        return bytes:len()
    end
    show(tree, "type", type, bytes(3, 1))
    local kind = show(tree, "kind", KINDS[type] or "type " .. type, bytes(3, 1))
    packet.cols.info = kind .. " from " .. sender .. (subject and ": " .. subject or "")
    return bytes:len()
end

DissectorTable.get("ethertype"):add(ETHER_TYPE, mrmc)
