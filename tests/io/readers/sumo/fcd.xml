<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24T11:06:03.070264+00:00 by Eclipse SUMO sumo 1.29.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="road.net.xml"/>
        <route-files value="traffic.rou.xml"/>
    </input>

    <output>
        <fcd-output value="fcd.xml"/>
    </output>

    <time>
        <step-length value="0.5"/>
    </time>

    <report>
        <no-step-log value="true"/>
    </report>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00"/>
    <timestep time="0.50"/>
    <timestep time="1.00">
        <vehicle id="car.0" x="5.10" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.50" pos="5.10" lane="east_0" slope="0.00"/>
    </timestep>
    <timestep time="1.50">
        <vehicle id="car.0" x="18.06" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="25.92" pos="18.06" lane="east_0" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="car.0" x="31.08" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.04" pos="31.08" lane="east_0" slope="0.00"/>
        <vehicle id="truck.0" x="142.80" y="4.80" angle="270.00" type="truck" speed="24.23" pos="7.20" lane="west_0" slope="0.00"/>
        <person id="walker" x="0.00" y="-6.72" angle="90.00" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="east" slope="0.00"/>
    </timestep>
    <timestep time="2.50">
        <vehicle id="car.0" x="44.31" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.47" pos="44.31" lane="east_0" slope="0.00"/>
        <vehicle id="truck.0" x="130.79" y="4.80" angle="270.00" type="truck" speed="24.02" pos="19.21" lane="west_0" slope="0.00"/>
        <person id="walker" x="0.58" y="-6.44" angle="64.05" type="DEFAULT_PEDTYPE" speed="1.15" pos="0.58" edge="east" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="car.0" x="57.40" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.18" pos="57.40" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="5.10" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="27.07" pos="5.10" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="118.76" y="4.80" angle="270.00" type="truck" speed="24.06" pos="31.24" lane="west_0" slope="0.00"/>
        <person id="walker" x="1.18" y="-6.16" angle="64.99" type="DEFAULT_PEDTYPE" speed="1.20" pos="1.18" edge="east" slope="0.00"/>
    </timestep>
    <timestep time="3.50">
        <vehicle id="car.0" x="70.46" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.12" pos="70.46" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="18.63" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="27.07" pos="18.63" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="106.71" y="4.80" angle="270.00" type="truck" speed="24.10" pos="43.29" lane="west_0" slope="0.00"/>
        <person id="walker" x="1.87" y="-6.08" angle="83.54" type="DEFAULT_PEDTYPE" speed="1.39" pos="1.87" edge="east" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car.0" x="83.70" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.47" pos="83.70" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="32.07" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.87" pos="32.07" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="94.72" y="4.80" angle="270.00" type="truck" speed="23.98" pos="55.28" lane="west_0" slope="0.00"/>
        <person id="walker" x="2.51" y="-6.08" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.27" pos="2.51" edge="east" slope="0.00"/>
    </timestep>
    <timestep time="4.50">
        <vehicle id="car.0" x="96.71" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.02" pos="96.71" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="45.37" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.61" pos="45.37" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="82.73" y="4.80" angle="270.00" type="truck" speed="23.98" pos="67.27" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car.0" x="109.88" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.34" pos="109.88" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="58.69" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.64" pos="58.69" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="70.68" y="4.80" angle="270.00" type="truck" speed="24.10" pos="79.32" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="5.50">
        <vehicle id="car.0" x="122.95" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.15" pos="122.95" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="72.00" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.62" pos="72.00" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="58.68" y="4.80" angle="270.00" type="truck" speed="24.02" pos="91.32" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="car.0" x="135.96" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.02" pos="135.96" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="85.23" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.45" pos="85.23" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="46.63" y="4.80" angle="270.00" type="truck" speed="24.10" pos="103.37" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="6.50">
        <vehicle id="car.0" x="149.21" y="-4.80" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.50" pos="149.21" lane="east_0" slope="0.00"/>
        <vehicle id="car.1" x="98.66" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.87" pos="98.66" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="34.56" y="4.80" angle="270.00" type="truck" speed="24.12" pos="115.44" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="car.1" x="111.95" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.56" pos="111.95" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="22.53" y="4.80" angle="270.00" type="truck" speed="24.07" pos="127.47" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="7.50">
        <vehicle id="car.1" x="125.45" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="27.02" pos="125.45" lane="east_1" slope="0.00"/>
        <vehicle id="truck.0" x="10.50" y="4.80" angle="270.00" type="truck" speed="24.06" pos="139.50" lane="west_0" slope="0.00"/>
    </timestep>
    <timestep time="8.00">
        <vehicle id="car.1" x="138.77" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="26.63" pos="138.77" lane="east_1" slope="0.00"/>
    </timestep>
    <timestep time="8.50"/>
</fcd-export>
