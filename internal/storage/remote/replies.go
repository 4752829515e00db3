package remote

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// maxSkew is how far a client's clock may be from the server's, by the rules of S3. Not every server enforces it.
const maxSkew = 15 * time.Minute

// replies looks at each reply before minio-go does.
type replies struct {
	next *http.Transport
	date atomic.Pointer[serverDate]
	// versioned is set once a deletion has only hidden its object.
	versioned atomic.Bool
}

// serverDate is a Date header, and when it came.
type serverDate struct{ said, heard time.Time }

// RoundTrip fails a reply that is not S3's and yet would say that something is gone. minio-go takes any 404 for
// NoSuchKey, and any web page for an empty listing.
func (t *replies) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	var element string
	switch {
	case reply.StatusCode == http.StatusNotFound:
		element = "<Code>"
	case reply.StatusCode == http.StatusOK && request.URL.Query().Has("list-type"):
		element = "ListBucketResult"
	}
	if element != "" {
		body := bufio.NewReader(reply.Body)
		if start, _ := body.Peek(1024); !bytes.Contains(start, []byte(element)) {
			_ = reply.Body.Close()
			return nil, fmt.Errorf("the reply %q is not S3's; a proxy may be in the way", reply.Status)
		}
		reply.Body = struct {
			io.Reader
			io.Closer
		}{body, reply.Body}
	}
	if said, err := http.ParseTime(reply.Header.Get("Date")); err == nil {
		t.date.Store(&serverDate{said, time.Now()})
	}
	if request.Method == http.MethodDelete && reply.Header.Get("X-Amz-Delete-Marker") == "true" {
		t.versioned.Store(true)
	}
	return reply, nil
}

// serverNow is the time on the server's clock, at most a second ahead. It is false until a reply has told it.
func (c *client) serverNow() (time.Time, bool) {
	d := c.replies.date.Load()
	if d == nil {
		return time.Time{}, false
	}
	return d.said.Add(time.Second + time.Since(d.heard)), true // the header leaves out the fraction
}

// now is the earlier of this machine's time and the server's, so that neither can age footage by being wrong.
func (c *client) now() time.Time {
	if there, known := c.serverNow(); known && there.Before(time.Now()) {
		return there
	}
	return time.Now()
}

// clockTrouble says if the server's clock cannot vouch for this machine's.
func (c *client) clockTrouble() error {
	there, known := c.serverNow()
	switch apart := time.Since(there).Abs(); {
	case !known && c.settings.MaxAge > 0:
		return fmt.Errorf("the bucket at %s sends no Date header, so nothing in it can expire", c.settings.URL)
	case known && apart > maxSkew:
		return fmt.Errorf("this machine's clock and that of the bucket's server are %v apart; set the one that is wrong",
			apart.Round(time.Minute))
	}
	return nil
}
