package signature

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/digitorus/timestamp"

	"genlock/internal/media/box"
)

// The limits of what is read into memory, and of the search for it.
const (
	MaxStatementSize = 16 << 20
	maxMetaSize      = 1 << 20
	maxBoxes         = 1 << 20
)

var (
	// ErrUnsigned means that a file shows no trace of a signature.
	ErrUnsigned = errors.New("it is unsigned, so nothing shows where it comes from or that it is unchanged")
	// ErrChanged is wrapped by the error for a file that is not as it was signed.
	ErrChanged = errors.New("it has been changed or damaged since it was signed")
)

// Signed is a file whose signature holds.
type Signed struct {
	Certificate *x509.Certificate
	// Statement is nil in the files of other programs.
	Statement []byte
	// TimestampBy is the certificate of a time server that says that the file existed at Timestamp, or nil.
	TimestampBy *x509.Certificate
	Timestamp   time.Time
}

// contents is what a file's boxes hold.
type contents struct {
	statement, meta []byte
	// metaStart is where that box begins, and metaContent where meta lies.
	metaStart, metaContent int64
}

// Verify checks the latest signature of a file, which covers any earlier ones.
func Verify(file io.ReaderAt, size int64) (*Signed, error) {
	c, err := readContents(file, size)
	if err != nil {
		return nil, err
	}
	var schi, token []byte
	for name, content := range box.Children(c.meta[min(4, len(c.meta)):]) {
		if rest, ok := bytes.CutPrefix(content, []byte(tokenUUID)); ok && name == "uuid" {
			token = rest
		}
		for inner, sinf := range box.Children(content[min(6, len(content)):]) {
			if name == "ipro" && inner == "sinf" && bytes.Contains(box.Find(sinf, "schm"), []byte(scheme)) {
				schi = box.Find(sinf, "schi")
			}
		}
	}
	place := box.Find(schi, "sibo")
	switch {
	case schi == nil && c.statement == nil:
		return nil, ErrUnsigned
	case len(place) == 0:
		return nil, fmt.Errorf("%w: its signature is missing", ErrChanged)
	case box.Find(schi, "sigC") != nil:
		return nil, errors.New("it is signed with another algorithm than the format's default, which genlock cannot check")
	}
	signed := &Signed{Statement: c.statement}
	if signed.Certificate, err = x509.ParseCertificate(box.Find(schi, "cert")); err != nil {
		return nil, fmt.Errorf("%w: its certificate cannot be read", ErrChanged)
	}
	signature := slices.Clone(place)
	clear(place)
	beforeMeta, whole, err := c.digests(file, size)
	if err != nil {
		return nil, err
	}
	key, ok := signed.Certificate.PublicKey.(*rsa.PublicKey)
	if !ok || key.N.BitLen() < minKeyBits || rsa.VerifyPSS(key, crypto.SHA256, whole, signature, pss) != nil {
		return nil, ErrChanged
	}
	if token != nil {
		stamp, err := checkToken(timestamp.Parse, token, beforeMeta)
		if err != nil {
			return nil, fmt.Errorf("its timestamp is false: %w", err)
		}
		isServer := func(c *x509.Certificate) bool { return slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageTimeStamping) }
		signed.Timestamp = stamp.Time
		signed.TimestampBy = stamp.Certificates[max(0, slices.IndexFunc(stamp.Certificates, isServer))]
	}
	return signed, nil
}

// readContents stops at the first box that does not fit. The signature covers whatever follows too.
func readContents(file io.ReaderAt, size int64) (c contents, err error) {
	for at, count := int64(0), 0; size-at >= box.HeaderSize && count < maxBoxes && err == nil; count++ {
		var head [box.HeaderSize + len(StatementUUID)]byte
		if _, err := file.ReadAt(head[:min(int64(len(head)), size-at)], at); err != nil {
			return c, err
		}
		length, name, skip := int64(binary.BigEndian.Uint32(head[:])), string(head[4:8]), int64(box.HeaderSize)
		if length == 1 {
			length, skip = int64(binary.BigEndian.Uint64(head[8:])), 2*box.HeaderSize
		}
		if length < skip || length > size-at {
			break
		}
		content := func(skip, limit int64) (data []byte) {
			if length >= skip && length <= limit {
				data = make([]byte, length-skip)
				_, err = io.ReadFull(io.NewSectionReader(file, at+skip, length-skip), data)
			}
			return data
		}
		if name == "meta" && c.meta == nil {
			c.meta, c.metaStart, c.metaContent = content(skip, maxMetaSize), at, at+skip
		} else if name == "uuid" && string(head[box.HeaderSize:]) == StatementUUID && c.statement == nil {
			c.statement = content(int64(len(head)), MaxStatementSize)
		}
		at += length
	}
	return c, err
}

// digests returns the SHA-256 of all before the meta box, and of the whole file with that box as it is in memory.
func (c contents) digests(file io.ReaderAt, size int64) (beforeMeta, whole []byte, err error) {
	sum, buf, metaEnd := sha256.New(), make([]byte, 256<<10), c.metaContent+int64(len(c.meta))
	add := func(from, to int64) {
		if err == nil {
			_, err = io.CopyBuffer(sum, io.NewSectionReader(file, from, to-from), buf)
		}
	}
	add(0, c.metaStart)
	beforeMeta = sum.Sum(nil)
	add(c.metaStart, c.metaContent)
	sum.Write(c.meta)
	add(metaEnd, size)
	return beforeMeta, sum.Sum(nil), err
}

// Trust is a list of signers.
type Trust []*x509.Certificate

// LoadTrust reads the certificates in a PEM or DER file.
func LoadTrust(path string) (Trust, error) {
	data, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	var der []byte
	for block, rest := pem.Decode(bytes.TrimPrefix(data, []byte("\ufeff"))); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			der = append(der, block.Bytes...)
		}
	}
	if der == nil {
		der = data
	}
	trust, err := x509.ParseCertificates(der)
	if err != nil || len(trust) == 0 {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	return trust, nil
}

// Has reports whether a certificate has the key of one in the list.
func (t Trust) Has(c *x509.Certificate) bool {
	return slices.ContainsFunc(t, func(known *x509.Certificate) bool {
		return bytes.Equal(known.RawSubjectPublicKeyInfo, c.RawSubjectPublicKeyInfo)
	})
}
