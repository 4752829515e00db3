package onvif

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha1"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/rtsp"
)

const (
	maxReply = 1 << 20
	// maxLogins bounds the ways that are tried, since cameras lock an account after a few failures.
	maxLogins = 2
	wss       = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
)

// ErrLogin means that the camera wants another name or password.
var ErrLogin = errors.New("the camera refused the login; give --username and its password")

// login is a way of proving who calls.
type login struct{ digest, token bool }

// caller makes SOAP calls to one camera.
type caller struct {
	username, password string
	trust              camtls.Policy
	// offset is the camera's clock less ours. A token is valid only by the camera's.
	offset time.Duration
	digest rtsp.Authenticator
	// login is the way that has worked, if any has been needed.
	login login
	// endpoint has the WS-Addressing headers that name the receiver of an operation that has an action.
	endpoint string
}

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text))
	return b.String()
}

// token is a WS-Security UsernameToken, whose digest is SHA-1 of nonce, time and password.
func (c *caller) token() string {
	nonce, created := rand.Text()[:16], time.Now().Add(c.offset).UTC().Format("2006-01-02T15:04:05Z")
	sum := sha1.Sum([]byte(nonce + created + c.password))
	return fmt.Sprintf(`<Security xmlns="%[1]swssecurity-secext-1.0.xsd">`+
		`<UsernameToken><Username>%[2]s</Username>`+
		`<Password Type="%[1]susername-token-profile-1.0#PasswordDigest">%[3]s</Password>`+
		`<Nonce EncodingType="%[1]ssoap-message-security-1.0#Base64Binary">%[4]s</Nonce>`+
		`<Created xmlns="%[1]swssecurity-utility-1.0.xsd">%[5]s</Created></UsernameToken></Security>`,
		wss, escape(c.username), base64.StdEncoding.EncodeToString(sum[:]), base64.StdEncoding.EncodeToString([]byte(nonce)),
		created)
}

// call posts an operation of a service, and reads the element in the reply's body into out.
func (c *caller) call(ctx context.Context, address, service, operation, arguments string, out any) error {
	reply, err := c.request(ctx, address, service, operation, arguments)
	if err == nil && decode(reply, operation+"Response", out) != nil {
		return fmt.Errorf("the answer to %s is not ONVIF", operation)
	}
	return err
}

// request posts an operation of a service, and returns the reply, of which it reads maxReply at most.
func (c *caller) request(ctx context.Context, address, service, operation, arguments string) ([]byte, error) {
	a, err := c.logIn(func(how login) (answer, error) { return c.post(ctx, address, service, operation, arguments, how) })
	switch {
	case err != nil:
		return nil, err
	case a.refusesLogin():
		return nil, ErrLogin
	case a.status != http.StatusOK:
		return nil, fmt.Errorf("the camera answered %s with HTTP status %d", operation, a.status)
	}
	return a.body, nil
}

// answer is an HTTP reply.
type answer struct {
	status     int
	challenges []string
	body       []byte
}

func (a answer) refusesLogin() bool {
	fault := bytes.Contains(a.body, []byte("NotAuthorized")) || bytes.Contains(a.body, []byte("FailedAuth"))
	return a.status == http.StatusUnauthorized || a.status != http.StatusOK && fault
}

// logIn sends a request with each way of logging in that the camera's answers call for.
//
// By the ONVIF Core Specification, section 5.9.1, a camera that takes HTTP Digest answers a request with
// no credentials with 401, and one that takes only a WS-Security token answers with 400. A client should
// not send both, but some cameras want both, and some ask for Digest only once they have seen a token.
func (c *caller) logIn(send func(login) (answer, error)) (answer, error) {
	how := c.login
	var refusal answer
	for tried := map[login]int{}; ; {
		a, err := send(how)
		tried[how]++
		if err != nil || c.username == "" {
			return a, err
		}
		if a.status == http.StatusOK {
			c.login = how
			return a, nil
		}
		if a.refusesLogin() && how != (login{}) {
			refusal = a
		}
		challenged := a.status == http.StatusUnauthorized && c.digest.Challenge(a.challenges) && c.digest.IsDigest()
		proven := c.login != login{}
		switch {
		case challenged && !how.digest:
			how.digest = true
		case challenged && proven && tried[how] == 1:
			// The nonce has gone stale.
		case !challenged && !how.token && (a.refusesLogin() || !proven):
			how.token = true
		case challenged && !proven && !how.token:
			how = login{token: true}
		case proven:
			return a, nil
		}
		// A camera that has refused one way of logging in may answer the other with a bare 400.
		spent := !proven && (tried[how] > 0 || len(tried) > maxLogins)
		if spent && refusal.status != 0 {
			return refusal, nil
		} else if spent {
			return a, nil
		}
	}
}

// newDecoder returns one that forgives what cameras commonly get wrong.
func newDecoder(text []byte) *xml.Decoder {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict, decoder.CharsetReader = false, func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	return decoder
}

// decode reads the first element of a name, in any namespace.
func decode(text []byte, name string, out any) error {
	for decoder := newDecoder(text); ; {
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			return decoder.DecodeElement(out, &start)
		}
	}
}

func (c *caller) post(ctx context.Context, address, service, operation, arguments string, how login) (answer, error) {
	header, action := "", service+"/"+operation
	if stated := actions[operation]; stated != "" {
		header, action = fmt.Sprintf("<Action xmlns=%q>%s</Action>%s", addressing, stated, c.endpoint), stated
	}
	if how.token {
		header += c.token()
	}
	if header != "" {
		header = "<s:Header>" + header + "</s:Header>"
	}
	body := fmt.Sprintf(`<?xml version="1.0" encoding="UTF-8"?>`+
		`<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:tt="http://www.onvif.org/ver10/schema">`+
		`%s<s:Body><%s xmlns=%q>%s</%[2]s></s:Body></s:Envelope>`, header, operation, service, arguments)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(body))
	if err != nil {
		return answer{}, errors.New("the camera's address is not valid")
	}
	request.Header.Set("Content-Type", fmt.Sprintf("application/soap+xml; charset=utf-8; action=%q", action))
	if how.digest && c.digest.IsDigest() {
		request.Header.Set("Authorization", c.digest.Authorization(http.MethodPost, request.URL.RequestURI()))
	}
	// It follows no redirect and uses no proxy: a login goes to the camera alone.
	client := http.Client{
		Timeout:       8 * time.Second,
		Transport:     &http.Transport{DisableKeepAlives: true, TLSClientConfig: c.trust.Config(request.URL.Hostname())},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if err != nil && request.URL.Scheme == "https" {
		err = c.trust.Advise(err, "give --tls-fingerprint %s", "give --tls-legacy")
	}
	if err != nil {
		return answer{}, unreachable{err}
	}
	defer func() { _ = response.Body.Close() }()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	return answer{response.StatusCode, response.Header.Values("WWW-Authenticate"), reply}, err
}

// unreachable is the error of a request that got no answer.
type unreachable struct{ error }

func (u unreachable) Unwrap() error { return u.error }
