-- A Wireshark dissector for mrmc's frames. docs/protocol.md defines them.
--
--     wireshark -X lua_script:mrmc.lua auto.pcap

local mrmc = Proto("mrmc", "mrmc broadcast")

local ETHER_TYPE = 0x88b5
local MAGIC_AND_VERSION = "mr\2"
local DATA, FULL_PROBE, SHORT_PROBE, REQUEST, MESSAGE = 0, 1, 2, 4, 7
local KINDS = {
    [0] = "data", "full probe", "short probe", "confirmation", "request", "announcement", "pause notice",
    "message",
}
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

-- Returns the frame's type and sender, and its source and sequence number if any.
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
    return type, sender, source, sequence
end

function mrmc.dissector(bytes, packet, root)
    if bytes:len() <= 6 or bytes:raw(0, 3) ~= MAGIC_AND_VERSION then
        return 0
    end
    packet.cols.protocol = "mrmc"
    local tree = root:add(mrmc, bytes())
    tree:add(fields.version, bytes(2, 1))
    local is_valid, type, sender, source, sequence = pcall(show_frame, bytes, tree)
    if not is_valid then
        tree:add_expert_info(PI_MALFORMED, PI_ERROR, "The frame is cut short")
        return bytes:len()
    end
    show(tree, "type", type, bytes(3, 1))
    local kind = show(tree, "kind", KINDS[type] or "type " .. type, bytes(3, 1))
    local broadcast = source and ": broadcast " .. tostring(sequence) .. " of " .. source or ""
    packet.cols.info = kind .. " from " .. sender .. broadcast
    return bytes:len()
end

DissectorTable.get("ethertype"):add(ETHER_TYPE, mrmc)
