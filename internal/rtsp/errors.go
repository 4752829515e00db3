package rtsp

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// statusHTTP stands for any reply from a web server.
const statusHTTP = -1

var errClosed = errors.New("the camera closed the connection")

// statusError explains a refusal. It leaves out the camera's own words, which
// may quote the URL and with it a password.
func statusError(method string, status int, hasCredentials bool) error {
	cause := "the camera refused " + method
	switch base.StatusCode(status) {
	case statusHTTP:
		return errors.New("a web server answered; RTSP is usually on port 554")
	case base.StatusUnauthorized:
		if cause = "wrong user name or password"; !hasCredentials {
			cause = "the camera needs a user name and password"
		}
	case base.StatusForbidden:
		cause = "this user may not view the stream"
	case base.StatusNotFound:
		cause = "the camera has no stream at this path"
	case base.StatusUnsupportedTransport:
		cause = "the camera does not offer this transport; try the other of tcp and udp"
	case base.StatusNotEnoughBandwidth, base.StatusServiceUnavailable:
		cause = "the camera is busy or has too many viewers"
	default:
	}
	return fmt.Errorf("%s (%d %s)", cause, status, base.StatusMessages[base.StatusCode(status)])
}

// IsLoginFailure reports whether an error's text, which is all that crosses a
// GStreamer bus, is that of a refused login.
func IsLoginFailure(text string) bool { return strings.HasSuffix(text, "(401 Unauthorized)") }

func dialError(address string, timeout time.Duration, err error) error {
	var dns *net.DNSError
	var record tls.RecordHeaderError
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("connection refused by %s; check the port, and that RTSP is turned on", address)
	case errors.As(err, &dns):
		return fmt.Errorf("cannot find the host %s: %s", dns.Name, dns.Err)
	case errors.As(err, &record):
		return fmt.Errorf("%s does not speak TLS; try rtsp:// in place of rtsps://", address)
	case os.IsTimeout(err):
		return fmt.Errorf("no answer from %s within %v", address, timeout)
	default:
		return fmt.Errorf("cannot connect to %s: %w", address, err)
	}
}

func connectionError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return errClosed
	}
	return err
}
