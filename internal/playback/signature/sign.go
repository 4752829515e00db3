// Package signature signs and checks MP4 files as the ONVIF Export File Format does. The signature is of the whole
// file, with zeros in its own place.
package signature

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"slices"
	"time"

	"genlock/internal/media/box"
	"genlock/internal/secret"
)

// The extended types of genlock's boxes: the statement, the table of frames, and a time server's token.
const (
	StatementUUID = uuidPrefix + "stm"
	FramesUUID    = uuidPrefix + "frm"
	tokenUUID     = uuidPrefix + "tst"
	uuidPrefix    = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b"
)

const (
	minKeyBits = 2048
	makeKey    = `openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj "/CN=Your name" ` +
		`-keyout sign.key -out sign.crt`
)

// pss is the format's default algorithm.
var pss = &rsa.PSSOptions{SaltLength: 20, Hash: crypto.SHA256}

// Settings name the PEM files of a key and its certificate, and optionally an RFC 3161 server. A config.Export
// converts to them.
type Settings struct {
	SignKey, SignCert string
	TimestampURL      secret.Text
}

// Signer signs files.
type Signer struct {
	key         *rsa.PrivateKey
	certificate *x509.Certificate
	server      secret.Text
}

// Load returns nil if the settings have no key.
func (s Settings) Load() (*Signer, error) {
	if s.SignKey == "" {
		return nil, nil
	}
	key, keyErr := readPEM(s.SignKey)
	certificate, err := readPEM(s.SignCert)
	if err = errors.Join(keyErr, err); err != nil {
		return nil, fmt.Errorf("cannot sign: %w", err)
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("cannot sign: %s and %s must be a PEM key with no passphrase and its certificate: %w",
			s.SignKey, s.SignCert, err)
	}
	private, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if !ok || private.N.BitLen() < minKeyBits {
		return nil, fmt.Errorf("cannot sign with %s: ONVIF's format needs an RSA key of at least %d bits; make one with: %s",
			s.SignKey, minKeyBits, makeKey)
	}
	return &Signer{private, pair.Leaf, s.TimestampURL}, nil
}

func readPEM(path string) ([]byte, error) {
	const maxSize = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, maxSize))
}

// Origin is what the format's SurveillanceExportBox says.
type Origin struct {
	Host, Operator string
	At             time.Time
	// Sources name the camera of each track.
	Sources []string
}

// Seal is the meta box that ends a signed file.
type Seal struct {
	signer *Signer
	// bytes end with the signature. token is the place of the time server's token, if any.
	bytes            []byte
	token, signature int
}

// Seal makes the box, with room for what can only be added last. It begins with some boxes of the caller's.
func (s *Signer) Seal(first []byte, o Origin) *Seal {
	const mp4Epoch, version1 = -2082844800, 0x00010000
	seal := &Seal{signer: s}
	var b box.Builder
	b.Full("meta", 0, 0, func() {
		b.Raw(first)
		b.Full("suep", 1, 0, func() {
			b.Text(o.Host + "\x00\x00\x00") // with no URL and no MAC address
			b.U64(uint64(o.At.Unix() - mp4Epoch))
			b.Text(o.Operator + "\x00")
			b.U32(uint32(len(o.Sources)))
			for i, name := range o.Sources {
				b.U16(uint16(i + 1))
				b.Text(name + "\x00\x00\x00\x00") // a camera's URL may hold its password
			}
		})
		if s.server != "" {
			b.Box("uuid", func() {
				b.Text(tokenUUID)
				seal.token = len(b.Bytes)
				b.Raw(make([]byte, maxTokenSize))
			})
		}
		b.Full("ipro", 0, 0, func() {
			b.U16(1)
			b.Box("sinf", func() {
				b.Full("schm", 0, 0, func() { b.Text(scheme); b.U32(version1) })
				b.Box("schi", func() {
					b.Box("cert", func() { b.Raw(s.certificate.Raw) })
					seal.signature = len(b.Bytes) + box.HeaderSize
					b.Box("sibo", func() { b.Raw(make([]byte, s.key.Size())) })
				})
			})
		})
	})
	seal.bytes = b.Bytes
	return seal
}

const scheme = "oeff"

// Size is that of the finished box.
func (s *Seal) Size() int64 { return int64(len(s.bytes)) }

// Name is the signer's.
func (s *Seal) Name() string { return s.signer.certificate.Subject.String() }

// Finish returns the box for a file whose SHA-256 has been fed all that comes before it.
func (s *Seal) Finish(ctx context.Context, before hash.Hash) ([]byte, error) {
	meta := slices.Clone(s.bytes)
	if s.token > 0 {
		token, err := fetchToken(ctx, s.signer.server, before.Sum(nil))
		if err != nil {
			return nil, fmt.Errorf("the timestamp server does not countersign: %w", err)
		}
		copy(meta[s.token:], token)
	}
	whole, err := before.(hash.Cloner).Clone()
	if err != nil {
		return nil, err
	}
	whole.Write(meta)
	signature, err := rsa.SignPSS(rand.Reader, s.signer.key, crypto.SHA256, whole.Sum(nil), pss)
	copy(meta[s.signature:], signature)
	return meta, err
}
