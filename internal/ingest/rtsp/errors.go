package rtsp

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// statusHTTP stands for any reply from a web server.
const statusHTTP = -1

var errClosed = errors.New("the camera closed the connection")

// ErrLogin is matched by the error of a refused login.
var ErrLogin = errors.New("the camera refused the login")

// ErrNoAnswer is matched by the error of a camera that cannot be reached or keeps silent.
var ErrNoAnswer = errors.New("the camera does not answer")

// ErrNotNow is matched by the error of a camera that answers that it has no stream.
var ErrNotNow = errors.New("the camera has no stream now")

type notNow struct{ error }

func (notNow) Is(target error) bool { return target == ErrNotNow }

type noAnswer struct{ error }

func (noAnswer) Is(target error) bool { return target == ErrNoAnswer }

// NoAnswer returns an error that matches ErrNoAnswer.
func NoAnswer(format string, args ...any) error { return noAnswer{fmt.Errorf(format, args...)} }

// refusal is a reply with the status of a failure.
type refusal struct {
	method   string
	status   int
	loggedIn bool
}

// Refusal returns the error for a status of RTSP or HTTP.
func Refusal(method string, status int, loggedIn bool) error {
	return &refusal{method, status, loggedIn}
}

func (r *refusal) Is(target error) bool {
	switch base.StatusCode(r.status) {
	case base.StatusUnauthorized:
		return target == ErrLogin
	case base.StatusNotFound, base.StatusGone, base.StatusNotEnoughBandwidth, base.StatusSessionNotFound,
		base.StatusInternalServerError, base.StatusBadGateway, base.StatusServiceUnavailable:
		return target == ErrNotNow
	default:
		return false
	}
}

// Error leaves out the camera's own words, which may quote the URL and with it a password.
func (r *refusal) Error() string {
	cause := "the camera refused " + r.method
	switch base.StatusCode(r.status) {
	case statusHTTP:
		return "a web server answered; RTSP is usually on port 554, and a tunnel on this port needs transport = 'http'"
	case base.StatusUnauthorized:
		cause = "wrong user name or password"
		if !r.loggedIn {
			cause = "the camera needs a user name and password"
		}
	case base.StatusForbidden:
		cause = "this user may not view the stream"
	case base.StatusNotFound:
		cause = "the camera has no stream at this path"
	case base.StatusUnsupportedTransport:
		cause = "the camera does not offer this transport; try another of tcp, udp and multicast"
	case base.StatusNotEnoughBandwidth, base.StatusServiceUnavailable:
		cause = "the camera is busy or has too many viewers"
	default:
	}
	return fmt.Sprintf("%s (%d %s)", cause, r.status, base.StatusMessages[base.StatusCode(r.status)])
}

// Explain words a failure to connect to an address.
func (o *Options) Explain(address string, err error) error {
	var dns *net.DNSError
	var record tls.RecordHeaderError
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return notNow{fmt.Errorf("connection refused by %s; check the port, and that %s is turned on", address, o.protocol())}
	case errors.As(err, &dns):
		return NoAnswer("cannot find the host %s: %s", dns.Name, dns.Err)
	case errors.As(err, &record):
		return fmt.Errorf("%s does not speak TLS; try %s:// in place of %[2]ss://", address, strings.ToLower(o.protocol()))
	case os.IsTimeout(err):
		return NoAnswer("no answer from %s within %v", address, min(ConnectWait, cmp.Or(o.limits, &defaultLimits).reply))
	case errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH):
		return NoAnswer("cannot connect to %s: %w", address, err)
	default:
		return fmt.Errorf("cannot connect to %s: %w", address, err)
	}
}

// ExplainTLS is Explain for a connection with TLS. It names the setting that may help.
func (o *Options) ExplainTLS(address string, err error) error {
	return o.Explain(address, o.TLS.Advise(err, "set tls_fingerprint = '%s'", "set tls_legacy = true"))
}

func (o *Options) protocol() string {
	if strings.HasPrefix(o.URL, "http") {
		return "HTTP"
	}
	return "RTSP"
}

func connectionError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return errClosed
	}
	return err
}
