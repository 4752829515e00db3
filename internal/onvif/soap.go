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

	"genlock/internal/rtsp"
)

const (
	mostReply = 1 << 20
	wss       = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
)

// ErrLogin means that the camera wants another name or password.
var ErrLogin = errors.New("the camera refused the login; give --username and its password")

// client follows no redirect and uses no proxy: a login goes to the camera alone.
var client = http.Client{
	Timeout: 8 * time.Second, Transport: &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// caller makes SOAP calls to one camera.
type caller struct {
	username, password string
	// offset is the camera's clock less ours. A login is valid only by the camera's.
	offset time.Duration
	digest rtsp.Authenticator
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
	return fmt.Sprintf(`<s:Header><Security xmlns="%[1]swssecurity-secext-1.0.xsd"><UsernameToken><Username>%[2]s</Username>`+
		`<Password Type="%[1]susername-token-profile-1.0#PasswordDigest">%[3]s</Password>`+
		`<Nonce EncodingType="%[1]ssoap-message-security-1.0#Base64Binary">%[4]s</Nonce>`+
		`<Created xmlns="%[1]swssecurity-utility-1.0.xsd">%[5]s</Created></UsernameToken></Security></s:Header>`,
		wss, escape(c.username), base64.StdEncoding.EncodeToString(sum[:]), base64.StdEncoding.EncodeToString([]byte(nonce)), created)
}

// call posts an operation of a service, and reads the element in the reply's body into out.
func (c *caller) call(ctx context.Context, address, service, operation, arguments string, out any) error {
	header := ""
	if c.username != "" {
		header = c.token()
	}
	body := fmt.Sprintf(`<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" `+
		`xmlns:tt="http://www.onvif.org/ver10/schema">%s<s:Body><%s xmlns=%q>%s</%[2]s></s:Body></s:Envelope>`, header, operation, service, arguments)
	status, challenges, reply, err := c.post(ctx, address, service+"/"+operation, body)
	if status == http.StatusUnauthorized && c.username != "" && c.digest.Challenge(challenges) {
		status, _, reply, err = c.post(ctx, address, service+"/"+operation, body)
	}
	switch {
	case err != nil:
		return err
	case status == http.StatusUnauthorized || status != http.StatusOK && (bytes.Contains(reply, []byte("NotAuthorized")) || bytes.Contains(reply, []byte("FailedAuth"))):
		return ErrLogin
	case status != http.StatusOK:
		return fmt.Errorf("the camera answered %s with HTTP status %d", operation, status)
	}
	if err := decode(reply, operation+"Response", out); err != nil {
		return fmt.Errorf("the answer to %s is not ONVIF", operation)
	}
	return nil
}

// decode reads the first element of a name, in any namespace.
func decode(text []byte, name string, out any) error {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict, decoder.CharsetReader = false, func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			return decoder.DecodeElement(out, &start)
		}
	}
}

func (c *caller) post(ctx context.Context, address, action, body string) (status int, challenges []string, reply []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(body))
	if err != nil {
		return 0, nil, nil, errors.New("the camera's address is not valid")
	}
	request.Header.Set("Content-Type", fmt.Sprintf("application/soap+xml; charset=utf-8; action=%q", action))
	if authorization := c.digest.Authorization(http.MethodPost, request.URL.RequestURI()); strings.HasPrefix(authorization, "Digest") {
		request.Header.Set("Authorization", authorization)
	}
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if err != nil {
		return 0, nil, nil, err
	}
	defer func() { _ = response.Body.Close() }()
	reply, err = io.ReadAll(io.LimitReader(response.Body, mostReply))
	return response.StatusCode, response.Header.Values("WWW-Authenticate"), reply, err
}
