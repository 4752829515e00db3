package rtsp

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	// frameHeader is the dollar sign, the channel and the length (RFC 2326, section 10.12).
	frameHeader = 4
	// signatureSize reaches to the end of the SSRC of an RTP packet.
	signatureSize = frameHeader + 12
	// keptSenders is how many senders are remembered for each channel.
	keptSenders = 4
)

// likelihood says how sure it is that an item starts at some bytes.
type likelihood int

const (
	// unlikely is anything that starts with a dollar sign, as one byte of noise in 256 does.
	unlikely likelihood = iota
	// likely is a reply, or a packet of the type that its channel carries.
	likely
	// certain is a packet from a sender that its channel has carried before.
	certain
)

// sender is what all packets of one source have in common. The type of RTCP is rtcpType.
type sender struct {
	channel, payloadType byte
	ssrc                 uint32
}

const rtcpType = 200

// Framer cuts a connection into messages and packets, and finds its way back after garbage.
//
// Garbage can look like the start of a long packet, and a packet that was cut short claims
// bytes that belong to the next. In both cases true packets lie inside the claimed length. So
// an item gives way to any more likely item that starts within it. The zero value is ready.
type Framer struct {
	channels [256]channelState
}

type channelState struct {
	// described means that it is to carry payloadType.
	described   bool
	payloadType byte
	senders     []sender
}

// Expect names the payload type of a channel, before its first packet.
func (f *Framer) Expect(channel int, payloadType uint8) {
	c := &f.channels[byte(channel)]
	c.described, c.payloadType = true, payloadType
}

// Next reads the item that data starts with, and returns its size, which is 0
// if more is needed. A packet refers to data.
func (f *Framer) Next(data []byte) (Item, int, error) {
	if len(data) < frameHeader {
		return Item{}, 0, nil
	}
	if data[0] != '$' {
		return f.nextText(data)
	}
	size := frameHeader + int(binary.BigEndian.Uint16(data[2:]))
	own := f.likelihood(data)
	if own < certain || !f.followed(data) {
		if at := f.find(data, size, min(own+1, certain)); at > 0 {
			return Item{}, at, nil
		}
	}
	if len(data) < size || own == unlikely && undecided(data, size) {
		return Item{}, 0, nil
	}
	f.learn(data[:size])
	return Item{Channel: int(data[1]), Packet: data[frameHeader:size]}, size, nil
}

// nextText reads a message, or skips to what may be an item.
func (f *Framer) nextText(data []byte) (Item, int, error) {
	line, _, complete := bytes.Cut(data[:min(len(data), maxHeaderSize)], []byte("\n"))
	if !isText(line) || complete && !isStartLine(line) || !complete && len(data) >= maxHeaderSize {
		return Item{}, resync(data), nil
	}
	item, size, err := nextMessage(data)
	claimed := size
	if size == 0 {
		claimed = len(data)
	}
	// Text holds no packet header, since a channel's number is a control character.
	for at := 1; at < min(claimed, len(data)); at++ {
		if data[at] == '$' && f.likelihood(data[at:]) >= likely {
			return Item{}, at, nil
		}
	}
	return item, size, err
}

// resync returns how much to skip to reach something that may be an item.
func resync(data []byte) int {
	for i := 1; i < len(data); i++ {
		rest := data[i:]
		mayBePacket := rest[0] == '$' && (len(rest) <= frameHeader || rest[frameHeader]>>6 == 2)
		seen := min(len(rest), len(replyStart))
		if mayBePacket || data[i-1] == '\n' || string(rest[:seen]) == replyStart[:seen] {
			return i
		}
	}
	return len(data)
}

// find returns the offset of the first item after the start of data, and before end,
// that is at least so likely, or 0.
func (f *Framer) find(data []byte, end int, threshold likelihood) int {
	starts := "$"
	if threshold <= likely {
		starts += replyStart[:1]
	}
	for at, end := 1, min(end, len(data)); at < end; at++ {
		skip := bytes.IndexAny(data[at:end], starts)
		if skip < 0 {
			break
		}
		at += skip
		// Two likely packets in a row are as good as a certain one, which matters before any sender is known.
		if l := f.likelihood(data[at:]); l >= threshold || l == likely && f.followed(data[at:]) {
			return at
		}
	}
	return 0
}

// followed reports whether a likely item starts just where the packet at the start of data ends.
func (f *Framer) followed(data []byte) bool {
	size := frameHeader + int(binary.BigEndian.Uint16(data[2:]))
	return data[0] == '$' && size < len(data) && f.likelihood(data[size:]) >= likely
}

// undecided reports whether an item may start before end, of which too little has come to tell.
func undecided(data []byte, end int) bool {
	for at := max(1, len(data)-signatureSize+1); at < end; at++ {
		rest := data[at:]
		cutReply := len(rest) < len(replyStart) && string(rest) == replyStart[:len(rest)]
		if cutReply || rest[0] == '$' && (len(rest) <= frameHeader || rest[frameHeader]>>6 == 2) {
			return true
		}
	}
	return false
}

func (f *Framer) likelihood(data []byte) likelihood {
	if bytes.HasPrefix(data, []byte(replyStart)) {
		return likely
	}
	s, ok := senderOf(data)
	if !ok {
		return unlikely
	}
	switch c := &f.channels[s.channel]; {
	case slices.Contains(c.senders, s):
		return certain
	case c.described && s.payloadType == c.payloadType,
		s.payloadType == rtcpType && (c.described || f.channels[s.channel-1].described):
		return likely
	default:
		return unlikely
	}
}

func senderOf(data []byte) (s sender, ok bool) {
	if len(data) < signatureSize || data[0] != '$' || data[frameHeader]>>6 != 2 {
		return s, false
	}
	packet := data[frameHeader:]
	if packet[1] >= 200 && packet[1] <= 207 {
		return sender{data[1], rtcpType, binary.BigEndian.Uint32(packet[4:])}, true
	}
	return sender{data[1], packet[1] & 0x7f, binary.BigEndian.Uint32(packet[8:])}, true
}

// learn keeps a channel's senders with the latest first, so that garbage cannot push out a live one.
func (f *Framer) learn(frame []byte) {
	s, ok := senderOf(frame)
	known := f.channels[s.channel].senders
	if !ok || len(known) > 0 && known[0] == s {
		return
	}
	known = slices.DeleteFunc(known, func(other sender) bool { return other == s })
	f.channels[s.channel].senders = slices.Insert(known[:min(len(known), keptSenders-1)], 0, s)
}
