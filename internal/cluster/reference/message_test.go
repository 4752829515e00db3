package reference

import (
	"bytes"
	"testing"
)

func FuzzSignedMessage(f *testing.F) {
	const secret = "the secret"
	sealed := message{kind: kindThird, nonce: [nonceSize]byte{1, 2}, received: -3, sent: 4}.seal(secret)
	f.Add(sealed)
	f.Add(sealed[:bodySize])
	f.Fuzz(func(t *testing.T, data []byte) {
		// Signing the input lets it past the check that mutations cannot pass.
		signed := append(bytes.Clone(data), sign(secret, data)...)
		if _, ok := open(secret, signed); ok != (len(data) == bodySize && bytes.HasPrefix(data, []byte(magic))) {
			t.Errorf("opening %x gave %v", signed, ok)
		}
		if _, ok := open("another secret", signed); ok {
			t.Errorf("opened %x with the wrong secret", signed)
		}
		for _, in := range [][]byte{data, signed} {
			if m, ok := open(secret, in); ok && !bytes.Equal(m.seal(secret), in) {
				t.Errorf("%x opened as %+v", in, m)
			}
		}
	})
}
