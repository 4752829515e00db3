package signature

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/rand"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"net/http"
	"net/url"
	"time"

	"github.com/digitorus/timestamp"

	"genlock/internal/secret"
)

const (
	// maxTokenSize leaves room for a server's chain of certificates.
	maxTokenSize = 16 << 10
	tokenTimeout = 20 * time.Second
)

// fetchToken asks an RFC 3161 server to sign a SHA-256 with the time. Its errors leave out the server's address, which
// may hold a password.
func fetchToken(ctx context.Context, server secret.Text, digest []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	nonce, _ := rand.Int(rand.Reader, big.NewInt(math.MaxInt64)) // it cannot fail
	query, err := (&timestamp.Request{HashAlgorithm: crypto.SHA256, HashedMessage: digest, Certificates: true,
		Nonce: nonce}).Marshal()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.Reveal(), bytes.NewReader(query))
	if err != nil {
		return nil, errors.New("its address is not valid")
	}
	request.Header.Set("Content-Type", "application/timestamp-query")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		if wrapped, ok := errors.AsType[*url.Error](err); ok {
			err = wrapped.Err
		}
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("it answered %d", response.StatusCode)
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxTokenSize+1))
	if err != nil || len(reply) > maxTokenSize {
		return nil, cmp.Or(err, fmt.Errorf("its reply has more than %d bytes", maxTokenSize))
	}
	stamp, err := checkToken(timestamp.ParseResponse, reply, digest)
	if err != nil {
		return nil, err
	}
	if stamp.Nonce == nil || stamp.Nonce.Cmp(nonce) != 0 {
		return nil, errors.New("its reply is to another request")
	}
	return stamp.RawToken, nil
}

// checkToken demands a token that is signed by a certificate within it, and is of a digest.
func checkToken(
	parse func([]byte) (*timestamp.Timestamp, error), data, digest []byte,
) (stamp *timestamp.Timestamp, err error) {
	// The library's reader of BER trusts the lengths that it is given.
	defer func() {
		if recover() != nil {
			err = errors.New("its token is malformed")
		}
	}()
	var whole asn1.RawValue
	if _, err := asn1.Unmarshal(data, &whole); err != nil {
		return nil, errors.New("its token is malformed")
	}
	switch stamp, err = parse(whole.FullBytes); {
	case err != nil:
		return nil, err
	case len(stamp.Certificates) == 0:
		return nil, errors.New("its token holds no certificate")
	case stamp.HashAlgorithm != crypto.SHA256 || !bytes.Equal(stamp.HashedMessage, digest):
		return nil, errors.New("its token is for another file")
	}
	return stamp, nil
}
