// Shows that the capture sees a WebRTC stack that leaks: this one asks the STUN server that it is given.
import { RTCPeerConnection } from 'werift';

const rtc = new RTCPeerConnection({ iceServers: [{ urls: `stun:${process.argv[2]}` }] });
rtc.addTransceiver('audio');
await rtc.setLocalDescription(await rtc.createOffer());
process.exit();
