package picture

import (
	"bytes"
	"encoding/binary"
	"time"
)

// Truth is what really happened to a frame. Its instants are in true time,
// which is the host's clock.
type Truth struct {
	Index    int64
	Captured time.Time
	// Sent is Captured plus the encoder and path delays: the earliest that the
	// frame can arrive. It leaves out jitter and stalls.
	Sent time.Time
	// Nominal is the frame's time by the camera's own RTP clock at its nominal
	// rate, from frame 0.
	Nominal time.Duration
}

const (
	// truthPrefix opens a user_data_unregistered message (D.1): its type, its
	// size, and 16 bytes in the place of a UUID.
	truthPrefix = "\x05\x30" + "genlock.truth.v1"
	truthFields = 4
)

func (t Truth) sei() []byte {
	w := bitWriter{buf: []byte(truthPrefix)}
	for _, field := range [truthFields]int64{t.Index, t.Captured.UnixNano(), t.Sent.UnixNano(), int64(t.Nominal)} {
		w.buf = binary.BigEndian.AppendUint64(w.buf, uint64(field))
	}
	return w.nal(headerSEI)
}

// ParseTruth reads a frame's Truth from its SEI NAL unit, given without start
// code or length. It reports false for any other NAL unit.
func ParseTruth(nal []byte) (Truth, bool) {
	if len(nal) == 0 || nal[0] != headerSEI {
		return Truth{}, false
	}
	escaped, ok := bytes.CutPrefix(nal[1:], []byte(truthPrefix))
	if !ok {
		return Truth{}, false
	}
	body := bytes.ReplaceAll(escaped, []byte{0, 0, 3}, []byte{0, 0})
	if len(body) <= 8*truthFields { // the trailing bits take one more byte
		return Truth{}, false
	}
	field := func(i int) int64 { return int64(binary.BigEndian.Uint64(body[8*i:])) }
	return Truth{
		Index:    field(0),
		Captured: time.Unix(0, field(1)).UTC(),
		Sent:     time.Unix(0, field(2)).UTC(),
		Nominal:  time.Duration(field(3)),
	}, true
}
