// Package srtpkeys decrypts a track with the SRTP keys in its description, and encrypts the
// reports that go back. The cryptography is pion/srtp's. No error holds a key.
package srtpkeys

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/bluenviron/gortsplib/v5/pkg/mikey"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"genlock/internal/ingest/sdp"
)

// maxKeys bounds the work that a packet can cause before one key has proved right.
const maxKeys = 8

// profiles gives what a key and salt of each length can be for. Servers misstate the length of
// the tag, so each profile is tried until one authenticates a packet.
var profiles = map[int][]srtp.ProtectionProfile{
	30: {srtp.ProtectionProfileAes128CmHmacSha1_80, srtp.ProtectionProfileAes128CmHmacSha1_32},
	46: {srtp.ProtectionProfileAes256CmHmacSha1_80, srtp.ProtectionProfileAes256CmHmacSha1_32},
	28: {srtp.ProtectionProfileAeadAes128Gcm},
	44: {srtp.ProtectionProfileAeadAes256Gcm},
}

// Keys are those of one track. They are not safe for concurrent use.
type Keys struct {
	// candidates may decrypt what comes. The one that did so last is first.
	candidates []*srtp.Context
	outgoing   *srtp.Context
	answer     *mikey.Message
	// optional is set while packets may turn out to be plain RTP.
	optional bool

	header  rtp.Header
	scratch []byte
}

// New returns the keys of a track, or nil if it has none. Our reports are sent as ssrc.
// A track whose profile is not SAVP is taken as plain until one of its packets authenticates.
func New(track sdp.Track, ssrc uint32) (*Keys, error) {
	k := &Keys{optional: !track.Secure}
	var theirs []masterKey
	for _, attribute := range track.Crypto {
		theirs = append(theirs, readSDES(attribute)...)
	}
	if len(theirs) == 0 && track.Secure && track.KeyManagement != "" {
		message, key, err := readMIKEY(track.KeyManagement)
		if err != nil {
			return nil, err
		}
		theirs, k.answer = []masterKey{key}, message
	}
	for _, key := range theirs[:min(len(theirs), maxKeys)] {
		contexts := key.contexts()
		if len(contexts) > 0 && k.outgoing == nil {
			// With SDES over RTSP there is no answer that could carry a key of ours.
			if k.answer != nil {
				key = answerMIKEY(k.answer, ssrc, key)
			}
			k.outgoing = key.contexts()[0]
		}
		k.candidates = append(k.candidates, contexts...)
	}
	switch {
	case k.outgoing != nil:
		return k, nil
	case track.Secure:
		return nil, errors.New("it is encrypted with SRTP, and the description has no key that can be used")
	default:
		return nil, nil
	}
}

func (m masterKey) contexts() (contexts []*srtp.Context) {
	options := []srtp.ContextOption{srtp.MasterKeyIndicator(m.index)}
	if m.clear {
		options = append(options, srtp.SRTPNoEncryption())
	}
	for _, profile := range profiles[len(m.bytes)] {
		size, _ := profile.KeyLen() // of a profile that is known
		context, err := srtp.CreateContext(m.bytes[:size], m.bytes[size:], profile, options...)
		if err != nil {
			continue
		}
		for _, stream := range m.streams {
			context.SetROC(stream.SSRC, stream.ROC)
		}
		contexts = append(contexts, context)
	}
	return contexts
}

// Answer returns the KeyMgmt header for the SETUP of a URL (RFC 4567, section 3.2), or "" if none is needed.
func (k *Keys) Answer(url string) string {
	if k == nil || k.answer == nil {
		return ""
	}
	data, _ := k.answer.Marshal() // it was read from bytes
	return fmt.Sprintf(`prot=mikey;uri="%s";data="%s"`, url, base64.StdEncoding.EncodeToString(data))
}

// Open returns an RTP or RTCP packet decrypted, valid until the next call, and whether it is authentic.
// With nil keys, it returns the packet as it is.
func (k *Keys) Open(packet []byte, isRTCP bool) ([]byte, bool) {
	if k == nil {
		return packet, true
	}
	for i, context := range k.candidates {
		var plain []byte
		var err error
		if isRTCP {
			plain, err = context.DecryptRTCP(k.scratch[:0], packet, nil)
		} else {
			plain, err = context.DecryptRTP(k.scratch[:0], packet, &k.header)
		}
		if err == nil {
			k.candidates[0], k.candidates[i] = context, k.candidates[0]
			k.scratch, k.optional = plain, false
			return plain, true
		}
	}
	return packet, k.optional
}

// Seal encrypts an RTCP packet, if the camera's are encrypted.
func (k *Keys) Seal(report []byte) ([]byte, error) {
	if k == nil || k.optional {
		return report, nil
	}
	return k.outgoing.EncryptRTCP(nil, report, nil)
}
