package cameras

import (
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

// elsewhere is where the service says that it is. Like a camera behind a NAT, it is wrong.
const elsewhere = "http://127.0.0.9:1/"

// onvifService answers for all cameras, each under its name. It asks for no login.
type onvifService struct {
	server *Server

	mu            sync.Mutex
	subscriptions map[string]subscription
}

type subscription struct {
	device   *device
	messages chan string
	stop     func()
}

// ONVIF returns the address of a camera's ONVIF device service. Only a camera with Events has one.
func (s *Server) ONVIF(name string) string {
	return "http://" + s.onvifListener.Addr().String() + "/" + s.device(name).cam.Name
}

// Subscriptions returns how many a camera has.
func (s *Server) Subscriptions(name string) (n int) {
	s.onvif.mu.Lock()
	defer s.onvif.mu.Unlock()
	for _, sub := range s.onvif.subscriptions {
		if sub.device == s.device(name) {
			n++
		}
	}
	return n
}

// ForgetSubscriptions ends them all without a word, as a restart does.
func (s *Server) ForgetSubscriptions() {
	s.onvif.mu.Lock()
	defer s.onvif.mu.Unlock()
	for _, sub := range s.onvif.subscriptions {
		sub.stop()
	}
	clear(s.onvif.subscriptions)
}

func (o *onvifService) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		// Like Axis cameras, it tells subscriptions apart by a header.
		ID   string `xml:"Header>SubscriptionId"`
		Body struct {
			Call struct{ XMLName xml.Name } `xml:",any"`
		}
	}
	d := o.server.devices[strings.Trim(r.URL.Path, "/")]
	if d == nil || xml.NewDecoder(r.Body).Decode(&request) != nil {
		http.NotFound(w, r)
		return
	}
	operation := request.Body.Call.XMLName.Local
	reply, ok := o.answer(r, d, operation, request.ID)
	if !ok {
		w.WriteHeader(http.StatusBadRequest)
	}
	fmt.Fprintf(w, `<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Body>`+
		`<%sResponse>%s</%[1]sResponse></s:Body></s:Envelope>`, operation, reply)
}

func (o *onvifService) answer(r *http.Request, d *device, operation, id string) (reply string, ok bool) {
	now := o.server.clock.now()
	o.mu.Lock()
	sub, subscribed := o.subscriptions[id]
	switch {
	case operation == "CreatePullPointSubscription":
		id, sub.device = rand.Text(), d
		sub.messages, sub.stop = d.listen(now)
		o.subscriptions[id] = sub
	case operation == "Unsubscribe" && subscribed:
		sub.stop()
		delete(o.subscriptions, id)
	}
	o.mu.Unlock()
	switch operation {
	case "GetSystemDateAndTime":
		return d.cameraTime(now).UTC().Format("<SystemDateAndTime><UTCDateTime>" +
			"<Time><Hour>15</Hour><Minute>4</Minute><Second>5</Second></Time>" +
			"<Date><Year>2006</Year><Month>1</Month><Day>2</Day></Date></UTCDateTime></SystemDateAndTime>"), true
	case "GetDeviceInformation":
		return "<Manufacturer>genlock</Manufacturer><Model>simulator</Model><FirmwareVersion>1</FirmwareVersion>", true
	case "GetCapabilities":
		return "<Capabilities><Events><XAddr>" + elsewhere + d.cam.Name + "</XAddr></Events></Capabilities>", true
	case "CreatePullPointSubscription":
		return fmt.Sprintf(`<SubscriptionReference><Address>%s</Address><ReferenceParameters>`+
			`<x:SubscriptionId xmlns:x="urn:sim">%s</x:SubscriptionId></ReferenceParameters></SubscriptionReference>`,
			elsewhere+d.cam.Name, id), true
	case "PullMessages":
		if subscribed {
			return sub.pull(r), true
		}
	}
	return "", subscribed
}

func (sub subscription) pull(r *http.Request) string {
	var reply strings.Builder
	select {
	case text := <-sub.messages:
		reply.WriteString(text)
	case <-time.After(time.Second):
	case <-r.Context().Done():
	}
	for range len(sub.messages) {
		reply.WriteString(<-sub.messages)
	}
	return reply.String()
}
