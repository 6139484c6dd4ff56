<edges><edge id="east" from="a" to="b" numLanes="2" speed="25"/><edge id="west" from="b" to="a" numLanes="2" speed="25"/></edges>
