<routes><vType id="truck" vClass="truck"/>
<vehicle id="car.0" depart="1" departSpeed="max"><route edges="east"/></vehicle>
<vehicle id="truck.0" type="truck" depart="2" departSpeed="max"><route edges="west"/></vehicle>
<person id="walker" depart="2"><walk edges="east" arrivalPos="3"/></person>
<vehicle id="car.1" depart="3" departLane="1" departSpeed="max"><route edges="east"/></vehicle>
</routes>
