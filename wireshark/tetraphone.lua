-- Wireshark dissectors for TETRA speech in RTP, and for the two protocols of
-- 3GPP TS 24.380 that Wireshark lacks.
--
--   tetra_bb   TETRA_ACELP_BB (ETSI TS 100 392-19-2)
--   tetra_rtp  audio/TETRA (draft-ietf-payload-tetra-01)
--   mcpc       pre-established session control (TS 24.380 §8.3)
--   mcmc       MBMS subchannel control (TS 24.380 §8.4)
--
-- Copy this file to Wireshark's personal Lua plugins folder, or run
-- tshark -X lua_script:tetraphone.lua. It uses no bitwise operators, which Lua
-- 5.2 lacks.

set_plugin_info({ version = "1.0", description = "TETRA speech in RTP, MCPC and MCMC" })

local SPEECH_BITS, SIGNAL_BITS = 137, 124

-- define gives a protocol its fields, each as { name, type, label, value names },
-- and returns them by name.
local function define(protocol, prefix, list)
	local fields = {}
	for _, field in ipairs(list) do
		local name, kind, label, names = field[1], field[2], field[3], field[4]
		if names then
			fields[name] = ProtoField[kind](prefix .. "." .. name, label, base.DEC, names)
		else
			fields[name] = ProtoField[kind](prefix .. "." .. name, label)
		end
	end
	protocol.fields = fields
	return fields
end

local function define_fault(protocol, prefix)
	local fault = ProtoExpert.new(prefix .. ".fault", "Breach of the standard", expert.group.PROTOCOL, expert.severity.WARN)
	protocol.experts = { fault }
	return fault
end

-- A Bits reads fields that do not keep to octets, and adds each to a tree.
local Bits = {}
Bits.__index = Bits

function Bits.new(range, tree)
	return setmetatable({ range = range, tree = tree, at = 0 }, Bits)
end

function Bits:has(count)
	return self.at + count <= 8 * self.range:len()
end

-- octets returns those that hold the next bits.
function Bits:octets(count)
	local first = math.floor(self.at / 8)
	return self.range:range(first, math.ceil((self.at + count) / 8) - first)
end

-- peek returns up to 16 bits as a number, from an offset ahead.
function Bits:peek(offset, count)
	return self.range:bitfield(self.at + offset, count)
end

function Bits:number(field, count)
	local value = self:peek(0, count)
	self.tree:add(field, self:octets(count), value)
	self.at = self.at + count
	return value
end

-- block adds bits as octets, most significant first and filled up with zeros.
function Bits:block(field, count)
	local octets = {}
	for offset = 0, count - 1, 8 do
		local size = math.min(8, count - offset)
		octets[#octets + 1] = string.char(math.floor(self:peek(offset, size) * 2 ^ (8 - size)))
	end
	-- Wireshark takes the value's length from the range.
	local range = self:octets(count):range(0, #octets)
	self.at = self.at + count
	return self.tree:add(field, range, table.concat(octets))
end

-- signal adds a MAC-U-SIGNAL PDU (EN 300 392-2 §21.4.5), and the key number if
-- it is a sync frame of tetraphone's open profile.
function Bits:signal(fields)
	local MAC_U_SIGNAL, OPEN_PROFILE = 3, 9
	local is_sync = self:peek(0, 2) == MAC_U_SIGNAL and self:peek(3, 4) == OPEN_PROFILE
	local key_number, octets = self:peek(7, 12), self:octets(19)
	local item = self:block(fields.signal, SIGNAL_BITS)
	if is_sync then
		item:add(fields.key_number, octets, key_number)
	end
end

local NO_YES = { [0] = "No", "Yes" }

--
-- TETRA_ACELP_BB
--

local bb = Proto("tetra_bb", "TETRA ACELP over broadband")
local STOLEN = 2
local bb_statuses = { [0] = "present", "present, recommended for stealing", "stolen", "absent" }
local bb_fault = define_fault(bb, "tetra_bb")
local bb_fields = define(bb, "tetra_bb", {
	{ "pair", "uint8", "Speech frame pair number" },
	{ "control", "uint8", "Information element control", { [0] = "No additional information", "Additional information" } },
	{ "additional", "bytes", "Additional information" },
	{ "traffic_type", "uint8", "Traffic type", { [0] = "ACELP", [3] = "Proprietary codec" } },
	{ "payload_type", "uint8", "Payload type", { [0] = "Basic payload" } },
	{ "phase", "uint8", "Phase" },
	{ "status", "uint8", "Speech frame status", bb_statuses },
	{ "e2ee", "uint8", "Encrypted end to end", NO_YES },
	{ "speech", "bytes", "Speech frame" },
	{ "has_signal", "uint8", "Signalling packet present", NO_YES },
	{ "signal_type", "uint8", "Signalling packet type", { [0] = "MAC-U-SIGNAL" } },
	{ "signal", "bytes", "MAC-U-SIGNAL PDU" },
	{ "key_number", "uint16", "Key number of the sync frame" },
})

local TOO_SHORT = "The PDU is too short (clause 5.2.2)"

-- Each reader of a part returns a summary, or nil and why the PDU is discarded.

local function read_bb_signal(bits)
	if not bits:has(3 + SIGNAL_BITS) then
		return nil, TOO_SHORT
	end
	if bits:number(bb_fields.signal_type, 3) ~= 0 then
		return "reserved signalling"
	end
	bits:signal(bb_fields)
	return "signalling"
end

local function read_bb_frame(bits, phase)
	if not bits:has(2) then
		return nil, TOO_SHORT
	end
	local status = bits:number(bb_fields.status, 2)
	if status == STOLEN and phase == 2 then
		local summary, fault = read_bb_signal(bits)
		return summary and "stolen for " .. summary, fault
	elseif status >= STOLEN then
		return bb_statuses[status]
	elseif not bits:has(1 + SPEECH_BITS) then
		return nil, TOO_SHORT
	end
	local encrypted = bits:number(bb_fields.e2ee, 1) == 1
	bits:block(bb_fields.speech, SPEECH_BITS)
	return encrypted and "encrypted speech" or "speech"
end

local function read_bb(bits)
	local HEADER_BITS, TYPE_BITS, ADDITIONAL_BITS, PAIRS = 16, 9, 32, 17
	if not bits:has(HEADER_BITS) then
		return nil, TOO_SHORT
	end
	local pair, control = bits:number(bb_fields.pair, 5), bits:number(bb_fields.control, 2)
	if pair < 1 or pair > PAIRS then
		bits.tree:add_proto_expert_info(bb_fault, "The pair number is reserved (clause 5.3.13)")
	end
	if control > 1 then
		return nil, "The information element control is reserved (clause 5.3.4)"
	elseif control == 1 and not bits:has(ADDITIONAL_BITS + TYPE_BITS) then
		return nil, TOO_SHORT
	elseif control == 1 then
		bits:block(bb_fields.additional, ADDITIONAL_BITS)
	end
	local traffic_type = bits:number(bb_fields.traffic_type, 4)
	if bits:number(bb_fields.payload_type, 2) ~= 0 then
		return nil, "The payload type is reserved (clause 5.3.5)"
	end
	local phase = bits:number(bb_fields.phase, 2)
	local summary, fault
	if phase == 3 then
		fault = "The phase is reserved (clause 5.3.6)"
	elseif traffic_type ~= 0 then
		fault = "The traffic is not ACELP (clause 5.3.16)"
	elseif phase ~= 1 then
		summary, fault = read_bb_frame(bits, phase)
	elseif bits:number(bb_fields.has_signal, 1) == 1 then
		summary, fault = read_bb_signal(bits)
	else
		summary = "empty"
	end
	return summary and string.format("pair %d, phase %d, %s", pair, phase, summary), fault
end

function bb.dissector(tvb, pinfo, root)
	local tree = root:add(bb, tvb())
	local summary, fault = read_bb(Bits.new(tvb(), tree))
	if fault then
		tree:add_proto_expert_info(bb_fault, fault)
	end
	summary = ", " .. (summary or "to be discarded")
	tree:append_text(summary)
	pinfo.cols.protocol:set("TETRA BB")
	pinfo.cols.info:append(summary)
	return tvb:len()
end

--
-- audio/TETRA
--

local tetra = Proto("tetra_rtp", "TETRA in RTP (audio/TETRA)")
local BLOCK_SIZE = 20
local SPEECH, C_STOLEN, U_STOLEN, MAINTENANCE = "speech", "C-stolen", "U-stolen", "O&M"
-- halves says what the two blocks of a pair carry, by the first three CTRL bits.
local halves = {
	[0] = { SPEECH, SPEECH },
	{ C_STOLEN, SPEECH },
	{ U_STOLEN, SPEECH },
	{ C_STOLEN, C_STOLEN },
	{ C_STOLEN, U_STOLEN },
	{ U_STOLEN, C_STOLEN },
	{ U_STOLEN, U_STOLEN },
	{ MAINTENANCE, MAINTENANCE },
}
local stealings = {}
for value, uses in pairs(halves) do
	stealings[value] = table.concat(uses, ", ")
end
local tetra_fault = define_fault(tetra, "tetra_rtp")
local tetra_fields = define(tetra, "tetra_rtp", {
	{ "first", "uint8", "I: first block of a pair", NO_YES },
	{ "oste", "uint8", "F: frame type", { [0] = "FSTE", "OSTE" } },
	{ "stealing", "uint8", "CTRL 1-3: stealing", stealings },
	{ "bfi", "uint8", "CTRL 4-5: bad frames", { [0] = "Neither", "Second", "First", "Both" } },
	{ "crypto_failed", "uint8", "C: decryption failed", NO_YES },
	{ "frame_number", "uint8", "Frame number" },
	{ "relevance", "uint8", "R: signal relevance", { [0] = "Not given", [4] = "None", [5] = "Low", [6] = "Medium", [7] = "High" } },
	{ "data", "bytes", "Data" },
	{ "signal", "bytes", "MAC-U-SIGNAL PDU" },
	{ "key_number", "uint16", "Key number of the sync frame" },
})

-- read_block returns what a block carries, whether it is a pair's first, and its CTRL.
local function read_block(range, tree)
	local bits = Bits.new(range, tree)
	local control = bits:peek(2, 5)
	local is_first = bits:number(tetra_fields.first, 1) == 1
	bits:number(tetra_fields.oste, 1)
	local use = halves[bits:number(tetra_fields.stealing, 3)][is_first and 1 or 2]
	bits:number(tetra_fields.bfi, 2)
	bits:number(tetra_fields.crypto_failed, 1)
	bits:number(tetra_fields.frame_number, 5)
	bits:number(tetra_fields.relevance, 3)
	bits:block(tetra_fields.data, SPEECH_BITS)
	if use == U_STOLEN then
		-- The drafts leave the PDU's place to TS 100 392-3-6. It is taken to start the data.
		Bits.new(range:range(2), tree):signal(tetra_fields)
	end
	return use, is_first, control
end

function tetra.dissector(tvb, pinfo, root)
	local tree = root:add(tetra, tvb())
	local first_control
	for offset = 0, tvb:len() - BLOCK_SIZE, BLOCK_SIZE do
		local range = tvb(offset, BLOCK_SIZE)
		local block = tree:add(range, "Block")
		local use, is_first, control = read_block(range, block)
		if not is_first and first_control and control ~= first_control then
			block:add_proto_expert_info(tetra_fault, "CTRL differs from that of the pair's first block (section 4)")
		end
		first_control = is_first and control
		block:append_text((is_first and ": first, " or ": second, ") .. use)
		pinfo.cols.info:append(", " .. use)
	end
	if tvb:len() % BLOCK_SIZE ~= 0 then
		tree:add_proto_expert_info(tetra_fault, "The payload is not whole blocks of 20 octets (section 4.2)")
	end
	pinfo.cols.protocol:set("TETRA RTP")
	return tvb:len()
end

-- SDP finds both formats by name. Without it there is Decode As, or a preference.
local function register_payload(protocol, names)
	for _, name in ipairs(names) do
		DissectorTable.get("rtp_dyn_payload_type"):add(name, protocol)
	end
	local by_number, registered = DissectorTable.get("rtp.pt"), 0
	by_number:add_for_decode_as(protocol)
	protocol.prefs.payload_type = Pref.uint("RTP payload type", 0, "Of streams that have no SDP; 0 is none")
	function protocol.prefs_changed()
		if registered ~= 0 then
			by_number:remove(registered, protocol)
		end
		registered = protocol.prefs.payload_type
		if registered ~= 0 then
			by_number:add(registered, protocol)
		end
	end
end

register_payload(bb, { "TETRA_ACELP_BB" })
register_payload(tetra, { "TETRA" })

--
-- MCPC and MCMC: RTCP APP packets whose fields are | ID | length | value | padding |
--

local APP_HEADER_SIZE, FIRST_LONG_ID, ACK_BIT = 12, 192, 16

-- Each reader of a field adds its value to a tree, and returns false if the
-- length is wrong.

local function whole(field, size)
	return function(value, tree)
		return (not size or value:len() == size) and tree:add(field, value)
	end
end

local function text(field)
	return function(value, tree)
		return tree:add(field, value, value:string(ENC_UTF_8))
	end
end

-- read_field returns where the next field starts, or nil if this one overruns the packet.
local function read_field(control, packet, offset, tree)
	local id = packet:range(offset, 1):uint()
	local length_size = id >= FIRST_LONG_ID and 2 or 1
	local value_offset = offset + 1 + length_size
	if value_offset > packet:len() then
		return nil
	end
	local length = packet:range(offset + 1, length_size):uint()
	if value_offset + length > packet:len() then
		return nil
	end
	local read = control.readers[id]
	if id ~= 0 or length ~= 0 then -- some senders leave zero words behind
		local item = tree:add(control.fields.field, packet:range(offset, 1 + length_size + length), id)
		if read and (length == 0 or not read(packet:range(value_offset, length), item)) then
			item:add_proto_expert_info(control.fault, "The field's length does not fit its value")
		end
	end
	return math.ceil((value_offset + length) / 4) * 4
end

local function register_control(control)
	local protocol, fields = control.protocol, control.fields
	function protocol.dissector(tvb, pinfo, root)
		if tvb:len() < APP_HEADER_SIZE then
			return 0
		end
		-- Wireshark passes the whole APP packet, and any that follow it.
		local size = math.min(tvb:len(), 4 * (tvb(2, 2):uint() + 1))
		if tvb(0, 1):bitfield(2, 1) == 1 then
			size = math.max(APP_HEADER_SIZE, size - tvb(size - 1, 1):uint())
		end
		local packet, subtype = tvb(0, size), tvb(0, 1):bitfield(3, 5)
		local tree = root:add(protocol, packet)
		tree:add(fields.message, tvb(0, 1), subtype % ACK_BIT)
		tree:add(fields.ack_required, tvb(0, 1), math.floor(subtype / ACK_BIT))
		local offset = APP_HEADER_SIZE
		while offset and offset < size do
			offset = read_field(control, packet, offset, tree)
		end
		if not offset then
			tree:add_proto_expert_info(control.fault, "A field runs past the end of the packet (clause 8.1.3)")
		end
		local summary = control.messages[subtype % ACK_BIT] or "Unknown message"
		tree:append_text(", " .. summary)
		pinfo.cols.protocol:set(control.name)
		pinfo.cols.info:append(" " .. summary)
		return size
	end
	DissectorTable.get("rtcp.app.name"):add(control.name, protocol)
end

local mcpc = Proto("mcpc", "MCPTT pre-established session control")
local mcpc_messages = { [0] = "Connect", "Disconnect", "Acknowledgement" }
local mcpc_fields = define(mcpc, "mcpc", {
	{ "message", "uint8", "Message", mcpc_messages },
	{ "ack_required", "uint8", "Acknowledgement required", NO_YES },
	{ "field", "uint8", "Field", {
		[0] = "Media Streams", "MCPTT Session Identity", "Warning Text", "MCPTT Group Identity", "Answer State",
		"Inviting MCPTT User Identity", "Reason Code", "Reason Cause", "Invited MCPTT User Identity", [192] = "PCK I_MESSAGE",
	} },
	{ "audio_line", "uint8", "Audio m-line" },
	{ "floor_line", "uint8", "Floor control m-line" },
	{ "session_type", "uint8", "Session type", { [0] = "None", [1] = "Private", [3] = "Prearranged", [4] = "Chat" } },
	{ "session", "string", "Session" },
	{ "warning", "string", "Warning" },
	{ "group", "string", "Group" },
	{ "answer_state", "uint16", "Answer state", { [0] = "Unconfirmed", "Confirmed" } },
	{ "inviting_user", "string", "Inviting user" },
	{ "reason_code", "uint16", "Reason code", {
		[0] = "Accepted", "Busy", "Not accepted", "MIKEY authentication failed", "Integrity check failed", "XML decryption failed",
	} },
	{ "reason_cause", "uint16", "Reason cause", {
		[0] = "Busy", "MIKEY authentication failed", "Integrity check failed", "XML decryption failed", "Inactivity",
		"Too few participants", "Too few affiliated members", "Group call timer", "Private call timer",
		"Bearer failed, call ended", "Bearer failed, call continues",
	} },
	{ "invited_user", "string", "Invited user" },
	{ "key_message", "bytes", "MIKEY message" },
})

local function read_media_streams(value, tree)
	return value:len() == 2
		and tree:add(mcpc_fields.audio_line, value:range(0, 1))
		and tree:add(mcpc_fields.floor_line, value:range(1, 1))
end

local function read_session_identity(value, tree)
	tree:add(mcpc_fields.session_type, value:range(0, 1))
	return value:len() == 1 or text(mcpc_fields.session)(value:range(1), tree)
end

register_control({
	name = "MCPC", protocol = mcpc, fields = mcpc_fields, messages = mcpc_messages, fault = define_fault(mcpc, "mcpc"),
	readers = {
		[0] = read_media_streams,
		[1] = read_session_identity,
		[2] = text(mcpc_fields.warning),
		[3] = text(mcpc_fields.group),
		[4] = whole(mcpc_fields.answer_state, 2),
		[5] = text(mcpc_fields.inviting_user),
		[6] = whole(mcpc_fields.reason_code, 2),
		[7] = whole(mcpc_fields.reason_cause, 2),
		[8] = text(mcpc_fields.invited_user),
		[192] = whole(mcpc_fields.key_message),
	},
})

local mcmc = Proto("mcmc", "MCPTT MBMS subchannel control")
local mcmc_messages = { [0] = "Map Group To Bearer", "Unmap Group To Bearer", "Application Paging", "Bearer Announcement" }
local mcmc_fields = define(mcmc, "mcmc", {
	{ "message", "uint8", "Message", mcmc_messages },
	{ "ack_required", "uint8", "Acknowledgement required", NO_YES },
	{ "field", "uint8", "Field", { [0] = "MBMS Subchannel", "TMGI", "MCPTT Group ID", "Monitoring State" } },
	{ "audio_line", "uint8", "Audio m-line" },
	{ "floor_line", "uint8", "Floor control m-line" },
	{ "ip_version", "uint8", "IP version", { [0] = "IPv4", "IPv6" } },
	{ "floor_port", "uint32", "Floor control port" },
	{ "media_port", "uint32", "Media port" },
	{ "ipv4", "ipv4", "Address" },
	{ "ipv6", "ipv6", "Address" },
	{ "service_id", "bytes", "MBMS service ID" },
	{ "mcc", "string", "Mobile country code" },
	{ "mnc", "string", "Mobile network code" },
	{ "group", "string", "Group" },
	{ "monitoring", "uint8", "Monitoring state", { [0] = "Inactive", "Active" } },
})

-- | audio line (4) | floor line (4) | IP version (4) | spare (4) | floor port (32), if it has a line | media port (32) | address |
local function read_subchannel(value, tree)
	if value:len() < 2 then
		return false
	end
	local bits = Bits.new(value, tree)
	bits:number(mcmc_fields.audio_line, 4)
	local has_floor = bits:number(mcmc_fields.floor_line, 4) ~= 0
	local version = bits:number(mcmc_fields.ip_version, 4)
	local address_offset, address_size = has_floor and 10 or 6, version == 1 and 16 or 4
	if version > 1 or value:len() ~= address_offset + address_size then
		return false
	end
	if has_floor then
		tree:add(mcmc_fields.floor_port, value:range(2, 4))
	end
	tree:add(mcmc_fields.media_port, value:range(address_offset - 4, 4))
	return tree:add(version == 1 and mcmc_fields.ipv6 or mcmc_fields.ipv4, value:range(address_offset))
end

-- | service ID (24) | MCC 2 | MCC 1 | MNC 3 | MCC 3 | MNC 2 | MNC 1 |   (TS 24.008 §10.5.6.13)
local function read_tmgi(value, tree)
	if value:len() ~= 3 and value:len() ~= 6 then
		return false
	end
	tree:add(mcmc_fields.service_id, value:range(0, 3))
	if value:len() == 6 then
		local network = value:range(3)
		local function digits(a, b, c)
			local all = string.format("%x%x%x", network:bitfield(4 * a, 4), network:bitfield(4 * b, 4), network:bitfield(4 * c, 4))
			return (all:gsub("f$", ""))
		end
		tree:add(mcmc_fields.mcc, network, digits(1, 0, 3))
		tree:add(mcmc_fields.mnc, network, digits(5, 4, 2))
	end
	return true
end

-- Version 13.2 had the group under the ID that is now Monitoring State.
local function read_monitoring(value, tree)
	return whole(mcmc_fields.monitoring, 1)(value, tree) or text(mcmc_fields.group)(value, tree)
end

register_control({
	name = "MCMC", protocol = mcmc, fields = mcmc_fields, messages = mcmc_messages, fault = define_fault(mcmc, "mcmc"),
	readers = { [0] = read_subchannel, [1] = read_tmgi, [2] = text(mcmc_fields.group), [3] = read_monitoring },
})
