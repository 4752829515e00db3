// Package reference lets one recorder follow the clock of another over UDP.
//
// The follower (B) asks, and the reference (A) then starts the three messages
// of a clock.Exchange. docs/reference/time-exchange.md gives the format.
package reference

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"

	"genlock/internal/clock/model"
)

const (
	magic = "GLK1"
	// All messages are one size, so an answer never outweighs its question.
	bodySize    = len(magic) + 1 + nonceSize + 16
	messageSize = bodySize + sha256.Size
	nonceSize   = 16
)

type kind byte

const (
	kindAsk    kind = iota // B to A
	kindFirst              // A to B, with a1
	kindSecond             // B to A
	kindThird              // A to B, with a2 and a3
)

// message belongs to the exchange that its nonce names. The follower draws the
// nonce, so an old answer cannot be played to it again.
type message struct {
	kind           kind
	nonce          [nonceSize]byte
	received, sent model.Wall
}

func sign(secret string, body []byte) []byte {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	return mac.Sum(nil)
}

func (m message) seal(secret string) []byte {
	data := append(append([]byte(magic), byte(m.kind)), m.nonce[:]...)
	data = binary.BigEndian.AppendUint64(data, uint64(m.received))
	data = binary.BigEndian.AppendUint64(data, uint64(m.sent))
	return append(data, sign(secret, data)...)
}

func open(secret string, data []byte) (message, bool) {
	if len(data) != messageSize || string(data[:len(magic)]) != magic ||
		!hmac.Equal(data[bodySize:], sign(secret, data[:bodySize])) {
		return message{}, false
	}
	times := data[bodySize-16:]
	return message{
		kind: kind(data[len(magic)]), nonce: [nonceSize]byte(data[len(magic)+1:]),
		received: model.Wall(binary.BigEndian.Uint64(times)), sent: model.Wall(binary.BigEndian.Uint64(times[8:])),
	}, true
}
